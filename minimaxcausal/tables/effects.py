"""The tables of what each input does to the prediction, and of the blend's candidates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.analysis.effects import Effect, WithinEffect
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.variables import role_words
from minimaxcausal.utils.spelling import subset_text
from minimaxcausal.validation.confidence import confidence_limits, freedom_of

COLUMNS = [
    "term",
    "role",
    "estimate",
    "std_error",
    "conf_low",
    "conf_high",
    "importance",
    "certainty",
    "tau",
    "in_predictor",
]
NOT_CAUSAL = (
    "These are relations within sites, and not causal effects: each is the average change in the "
    "target for one unit of a number, or for a level against the first. Its 95% interval allows "
    "for tau, by which it differs between sites. in_predictor is the change in the prediction. "
    "Importance is the left-out mean squared error that the predictor would add without it."
)
BLEND_COLUMNS = ["candidate", "inputs", "safe", "weight", "held_out_mse", "held_out_max_mse"]


def by_importance(state: FitState) -> list[Effect]:
    return sorted(current_effects(state), key=lambda effect: -effect.importance)


def current_effects(state: FitState) -> list[Effect]:
    """With what a recalibration changed, where that adds to them. Importances stay as they were."""
    if (adjustment := state.blend.adjustment) is None or (stretch := adjustment.stretch) is None:
        return list(state.effects)
    effects, names = [], state.design.names
    for effect in state.effects:
        curve, estimate = effect.curve * stretch, effect.estimate * stretch
        if (j := names.index(effect.name)) in adjustment.columns:
            rows = np.tile(state.background, (len(effect.points), 1, 1))
            rows[:, :, j] = effect.points[:, None]
            added = np.array([adjustment.departure(one).mean(0) for one in rows])
            if state.design.variables[j].discrete:
                curve, estimate = curve + added - added[0], estimate + added[1:] - added[0]
            else:
                slopes = np.diff(added, axis=0) / np.diff(effect.points)[:, None]
                curve, estimate = curve + added - added.mean(0), estimate + slopes.mean(0)
        error = effect.std_error * abs(stretch)
        effects.append(
            replace(effect, curve=curve, estimate=estimate, std_error=error, within=None)
        )
    return effects


def output_scale(state: FitState) -> float:
    """What turns an encoded change of the blend into the user's units."""
    return state.design.variables[-1].scale


def effects_table(state: FitState, effects: list[Effect] | None = None) -> pd.DataFrame:
    """One row per term, and for a target of several outputs per output too."""
    variables = dict(zip(state.structure.names, state.design.variables, strict=True))
    levels, rows = state.design.outcome.output_labels, []
    freedom = freedom_of(state.record)
    for effect in current_effects(state) if effects is None else effects:
        variable = variables[effect.name]
        role, certainty = role_words(state.structure, effect.name)
        terms = [f"{effect.name}[{level}]" for level in (variable.levels or ())[1:]]
        unit = output_scale(state) / variable.scale
        importance = effect.importance * state.record.unit
        ones = np.ones_like(effect.estimate)
        own = effect.within or WithinEffect(
            0 * ones, effect.std_error, freedom * ones, np.nan * ones
        )
        for (term, output), encoded in np.ndenumerate(effect.estimate):
            correction, error, count, tau = (one[term, output] for one in vars(own).values())
            estimate, error, more = (
                (encoded + correction) * unit,
                error * unit,
                (tau * unit, encoded * unit),
            )
            ends = confidence_limits(estimate, error, count)
            name = terms[term] if terms else state.design.shown_name(effect.name)
            rows.append(
                (levels[output], name, role, estimate, error, *ends, importance, certainty, *more)
            )
    table = pd.DataFrame(rows, columns=["y_level", *COLUMNS])
    return state.design.outcome.by_output(
        table.astype(dict.fromkeys({*COLUMNS[2:]} - {"certainty"}, float))
    )


def curves_table(state: FitState) -> pd.DataFrame:
    """The points of every curve, for R's plots. A factor's `x` numbers its levels from 1."""
    variables = dict(zip(state.structure.names, state.design.variables, strict=True))
    levels, rows = state.design.outcome.output_labels, []
    for effect in by_importance(state):
        variable = variables[effect.name]
        for (point, output), change in np.ndenumerate(effect.curve * output_scale(state)):
            x = effect.points[point] * variable.scale + variable.center + bool(variable.levels)
            label = variable.levels[point] if variable.levels else f"{x:g}" * variable.discrete
            rows.append((effect.name, levels[output], x, label, change))
    return pd.DataFrame(rows, columns=["variable", "y.level", "x", "label", "change"])


def blend_table(state: FitState) -> pd.DataFrame:
    """One row per candidate, the heaviest first."""
    if (validation := state.validation) is None:
        safe = not state.structure.target_shifts
        row = "format 1 predictor", subset_text(state.inputs), safe, 1.0, np.nan, np.nan
        return pd.DataFrame([row], columns=BLEND_COLUMNS)
    errors = validation.candidate_errors * state.record.unit
    rows = [
        (c.learner, subset_text(c.inputs), c.safe, weight, error.mean(), error.max())
        for c, weight, error in zip(validation.candidates, validation.weights, errors, strict=True)
    ]
    table = pd.DataFrame(rows, columns=BLEND_COLUMNS)
    return table.sort_values(["weight", "held_out_mse"], ascending=[False, True], ignore_index=True)


def effects_freedom(state: FitState) -> list[float]:
    """The degrees of freedom of each row of `effects_table`."""
    usual = freedom_of(state.record)
    each = (
        np.broadcast_to(e.within.freedom if e.within else usual, e.estimate.shape)
        for e in current_effects(state)
    )
    return [float(count) for own in each for count in own.ravel()]
