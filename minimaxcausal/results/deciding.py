"""Whether a treatment of a site stands: what labelled rows say, or how many it would take."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.adaptation.harmless import LEVEL_MOVED, SELECTED
from minimaxcausal.adaptation.plan import UNCHANGED, Plan
from minimaxcausal.adaptation.site import Site
from minimaxcausal.analysis.recalibration import checked_errors
from minimaxcausal.errors import InputError, quiet, quoted
from minimaxcausal.model.model import Model
from minimaxcausal.model.rows import squared_errors
from minimaxcausal.model.site import Adaptation
from minimaxcausal.results.observed import encoded_outputs, observations
from minimaxcausal.results.sentences import abridged
from minimaxcausal.results.state import FitState

# In standard errors of the difference in labelled rows' errors: the evidence that takes up a
# withheld treatment, and that undoes a planned one.
FOR, AGAINST = 2.0, 1.0
# That evidence is then found nine times in ten.
POWER = 1.28
MIN_LABELLED, MAX_ROWS = 10, 2000


def decided(
    state: FitState, site: Site, plan: Plan, frame: pd.DataFrame, labelled: pd.DataFrame | None
) -> tuple[Adaptation, str]:
    """The adaptation to make, and a sentence on any doubt of it. `state` is not adapted."""
    chosen, withheld = plan.adaptation, plan.withheld
    unchanged = Adaptation(UNCHANGED, (), None, state.errors, 1.0)
    pair = (chosen, withheld) if withheld else (unchanged, chosen)
    told = ""
    if labelled is not None:
        gain, error, n_rows = _gain(state, pair, labelled)
        told = (
            f"On the {n_rows:,} labelled row{'s' * (n_rows > 1)}, the correction "
            f"{'lowers' if gain > 0 else 'raises'} the mean squared error by "
            f"{abs(gain) * state.record.unit:.3g} (standard error {error * state.record.unit:.2g})"
        )
        if withheld and gain > FOR * error:
            return withheld, f"{told}, so it is made."
        if not withheld and chosen.changes_predictor:
            undone = gain < -AGAINST * error
            return (unchanged, f"{told}, so it is not made.") if undone else (chosen, f"{told}.")
        if withheld and gain < -FOR * error:
            return chosen, f"{_readings(state, site, plan)} {told}, so they are right as they are."
    if not withheld:
        return chosen, ""
    first, second = (
        _fitted(state, one, frame.sample(min(len(frame), MAX_ROWS), random_state=0)) for one in pair
    )
    distance = np.nanmean(squared_errors(first, second)) + 1e-12
    needed = max(4 * (FOR + POWER) ** 2 * state.errors.mean() / distance, MIN_LABELLED)
    undecided = f" {told}, which does not decide." * bool(told)
    return chosen, (
        f"{_readings(state, site, plan)} The inputs cannot tell these apart, so they are read as "
        f"they are.{undecided} About {float(f'{needed:.2g}'):,.0f} rows with the target would "
        "decide, passed to adapt as labelled."
    )


def with_own_errors(state: FitState, adaptation: Adaptation, labelled: pd.DataFrame) -> Adaptation:
    """With the errors that it states held to those of the labelled rows."""
    with quiet():
        rows = observations(state.design, labelled, np.full(len(labelled), ""))
    assert rows is not None and state.validation is not None
    fitted = _fitted(state, adaptation, labelled)[rows["row"]]
    rows = rows.assign(loss=squared_errors(fitted, encoded_outputs(state.design, rows)))
    rows = rows.query("weight > 0").dropna(subset="loss")
    losses, weights, units = (rows[name].to_numpy() for name in ("loss", "weight", "unit"))
    errors = checked_errors(adaptation.errors, losses, weights, units, state.validation.loss)
    return replace(adaptation, errors=errors)


def _fitted(state: FitState, adaptation: Adaptation, frame: pd.DataFrame) -> np.ndarray:
    with quiet():
        return (
            Model(state.record, replace(state.blend, adaptation=adaptation)).predict(frame).fitted
        )


def _gain(
    state: FitState, pair: tuple[Adaptation, Adaptation], frame: pd.DataFrame
) -> tuple[float, float, int]:
    """How much less error the second has, its standard error, and the number of rows."""
    if (rows := observations(state.design, frame, np.full(len(frame), ""))) is None:
        raise InputError(f"labelled lacks the target, {quoted(state.design.target_columns)}.")
    observed = encoded_outputs(state.design, rows)
    first, second = (
        squared_errors(_fitted(state, one, frame)[rows["row"]], observed) for one in pair
    )
    rows = rows.assign(gain=first - second).query("weight > 0").dropna(subset="gain")
    if rows.empty:
        raise InputError("None of the rows of labelled has both a target and a prediction.")
    shares = rows["weight"] / rows["weight"].sum()
    sums = (shares * (rows["gain"] - (gain := shares @ rows["gain"]))).groupby(rows["unit"]).sum()
    # Student's allowance, so that two or three rows decide nothing by luck.
    allowance = (
        stats.t.isf(0.025, len(sums) - 1) / stats.norm.isf(0.025) if len(sums) > 1 else np.inf
    )
    error = allowance * math.sqrt(sums @ sums * len(sums) / max(len(sums) - 1, 1) + 1e-300)
    return float(gain), float(error), rows["row"].nunique()


def _readings(state: FitState, site: Site, plan: Plan) -> str:
    names, effects = state.design.names, state.structure.roles.effects
    odd = [
        name
        for name, shift in zip(names, site.shifts, strict=False)
        if name in effects and shift.mechanism and shift.mechanism.outside > 1
    ]
    what, target = "rate" if state.design.outcome.levels else "level", names[-1]
    words = {
        LEVEL_MOVED: f"the {what} of {target} differs here",
        SELECTED: "the rows were selected",
    }
    others = (words.get(x.kind) or f"{names[x.column]} is in another unit" for x in plan.harmless)
    faulty = f"{abridged(odd)} no longer follow{'s' * (len(odd) == 1)} {target} as in training"
    return f"Either {faulty}, or {', or '.join(others)}."
