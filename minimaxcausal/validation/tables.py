"""The tables of a diagnosis."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from minimaxcausal.model.intervals import CountIntervals, Intervals
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.validation import Loss
from minimaxcausal.sites.prior import SitePrior

CHECK_COLUMNS = ["env", "check", "estimate", "expected", "low", "high", "verdict", "next_step"]
EXPECTED, WORSE, TOO_FEW = "as expected", "worse", "too few rows"
RECALIBRATE, REFIT = "recalibrate", "refit"
LOOK_AT = "look at "
EXCESS_COLUMNS = ["env", "source", "excess", "lower", "upper"]
CASE_MIX, LEVEL, NOISE = "(case mix)", "(level)", "(noise)"
GAP_COLUMNS = ["env", "variable", "n", "n_missing", "share", "training_share", "alarm"]


@dataclass(frozen=True, repr=False)
class DiagnosisTables:
    """`Diagnosis` describes each, and adds the user's methods."""

    errors: pd.DataFrame
    tests: pd.DataFrame
    ranges: pd.DataFrame
    calibration: pd.DataFrame
    curves: pd.DataFrame
    shifts: pd.DataFrame
    performance: pd.DataFrame
    checks: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CHECK_COLUMNS))
    thresholds: pd.DataFrame = field(default_factory=pd.DataFrame)
    smooth: pd.DataFrame = field(default_factory=pd.DataFrame)
    predictor: str = "predict()"
    gaps: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=GAP_COLUMNS))
    excess: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EXCESS_COLUMNS))


@dataclass(frozen=True)
class EquationChecks:
    """What left-out environments showed of an equation. It holds no single row."""

    diagnosis: DiagnosisTables
    loss: Loss
    prior: SitePrior
    intervals: Intervals | CountIntervals | RiskIntervals | None = None
