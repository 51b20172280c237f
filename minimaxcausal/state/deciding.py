"""Whether a correction for a site stands: what labelled rows say, or how many it would take."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.adaptation.plan import UNCHANGED, Plan
from minimaxcausal.adaptation.site import Site
from minimaxcausal.errors import InputError, quiet, quoted
from minimaxcausal.model.model import Model
from minimaxcausal.model.rows import squared_errors
from minimaxcausal.model.site import Adaptation
from minimaxcausal.state.fit import FitState
from minimaxcausal.validation.observed import encoded_outputs, observations
from minimaxcausal.validation.recalibrating import checked_errors

# In standard errors of the difference in labelled rows' errors: the evidence that takes up a
# withheld correction, and that undoes a planned one.
FOR, AGAINST = 2.0, 1.0
# That evidence is then found nine times in ten.
POWER = 1.28
MIN_LABELLED, MAX_ROWS = 10, 2000


@dataclass(frozen=True)
class Gain:
    """How much less encoded error a correction has on the labelled rows."""

    mean: float
    std_error: float
    n_rows: int


@dataclass(frozen=True)
class Decision:
    """The `adaptation` to make after this `plan`, from `n_rows` of the site.

    `n_needed` labelled rows would settle a withheld correction that is still in doubt.
    """

    site: Site
    plan: Plan
    adaptation: Adaptation
    n_rows: int
    gain: Gain | None = None
    n_needed: float = 0.0

    def applied(self, state: FitState, notes: tuple[str, ...]) -> FitState:
        """Any earlier adaptation or recalibration is replaced."""
        adaptation = replace(self.adaptation, notes=notes)
        return state.with_blend(replace(state.blend, adjustment=None, adaptation=adaptation))


def decided(
    state: FitState, site: Site, plan: Plan, frame: pd.DataFrame, labelled: pd.DataFrame | None
) -> Decision:
    """`state` is not adapted."""
    unchanged = Adaptation(UNCHANGED, (), None, state.errors, 1.0)
    pair = (plan.adaptation, plan.withheld) if plan.withheld else (unchanged, plan.adaptation)
    chosen, gain, in_doubt = plan.adaptation, None, bool(plan.withheld)
    if labelled is not None:
        if (rows := observations(state.design, labelled, np.full(len(labelled), ""))) is None:
            raise InputError(f"labelled lacks the target, {quoted(state.design.target_columns)}.")
        first, second = (_with_losses(state, one, labelled, rows) for one in pair)
        gain = _gain(first.assign(gain=first["loss"] - second["loss"]))
        if plan.withheld:
            in_doubt = abs(gain.mean) <= FOR * gain.std_error
            is_made = gain.mean > FOR * gain.std_error
        else:
            is_made = gain.mean >= -AGAINST * gain.std_error
        chosen = _with_own_errors(state, pair[is_made], second if is_made else first)
    needed = _rows_needed(state, pair, frame) if in_doubt else 0.0
    return Decision(site, plan, chosen, len(frame), gain, needed)


def _fitted(state: FitState, adaptation: Adaptation, frame: pd.DataFrame) -> np.ndarray:
    model = Model(state.record, replace(state.blend, adaptation=adaptation))
    with quiet():
        return model.predict(frame).fitted


def _with_losses(
    state: FitState, adaptation: Adaptation, frame: pd.DataFrame, rows: pd.DataFrame
) -> pd.DataFrame:
    """Those of the table's observations that have a weight, each with its `loss`."""
    fitted = _fitted(state, adaptation, frame)[rows["row"]]
    losses = squared_errors(fitted, encoded_outputs(state.design, rows))
    return rows.assign(loss=losses).query("weight > 0")


def _gain(rows: pd.DataFrame) -> Gain:
    if (rows := rows.dropna(subset="gain")).empty:
        raise InputError("None of the rows of labelled has both a target and a prediction.")
    shares = rows["weight"] / rows["weight"].sum()
    sums = (shares * (rows["gain"] - (gain := shares @ rows["gain"]))).groupby(rows["unit"]).sum()
    if (count := len(sums)) == 1:
        return Gain(float(gain), math.inf, rows["row"].nunique())
    # Student's allowance, so that two or three rows decide nothing by luck.
    allowance = stats.t.isf(0.025, count - 1) / stats.norm.isf(0.025)
    error = allowance * math.sqrt(sums @ sums * count / (count - 1) + 1e-300)
    return Gain(float(gain), float(error), rows["row"].nunique())


def _with_own_errors(state: FitState, adaptation: Adaptation, rows: pd.DataFrame) -> Adaptation:
    """With the errors that it states held to those of the labelled rows."""
    assert state.loss is not None
    rows = rows.dropna(subset="loss")
    losses, weights, units = (rows[name].to_numpy() for name in ("loss", "weight", "unit"))
    errors = checked_errors(adaptation.errors, losses, weights, units, state.loss)
    return replace(adaptation, errors=errors)


def _rows_needed(
    state: FitState, pair: tuple[Adaptation, Adaptation], frame: pd.DataFrame
) -> float:
    some = frame.sample(min(len(frame), MAX_ROWS), random_state=0)
    distance = np.nanmean(squared_errors(*(_fitted(state, one, some) for one in pair))) + 1e-12
    return max(4 * (FOR + POWER) ** 2 * state.errors.mean() / distance, MIN_LABELLED)
