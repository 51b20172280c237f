"""Risk against the amount of shift."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from minimaxcausal.risk.engine import Score

ORDINARY = "(ordinary regression)"
DEFAULT_SHIFTS = tuple(step / 10 for step in range(11))


def curve_table(
    scores: Mapping[str, Score], chosen: str, shifts: Iterable[float], unit: float, n_rows: int
) -> pd.DataFrame:
    rows = [
        {
            "subset": subset,
            "shift": shift,
            "risk": score.risk(shift) * unit,
            "std_error": score.std_error(shift, n_rows) * unit,
            "selected": subset == chosen,
        }
        for subset, score in scores.items()
        for shift in shifts
    ]
    return pd.DataFrame(rows)


def break_even(chosen: Score, ordinary: Score) -> float | None:
    """The shift from which the chosen predictor has the lower risk, or None if it never has."""
    cost, gain = chosen.risk(0) - ordinary.risk(0), ordinary.risk(1) - chosen.risk(1)
    if gain <= 0:
        return None
    return cost / (cost + gain) if cost > 0 else 0.0
