"""Each variable's contribution to a prediction."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.errors import InputError, quiet
from minimaxcausal.model.blend import serve
from minimaxcausal.model.model import Predicted
from minimaxcausal.model.shapley import shapley
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.spelling import free_name

BASELINE = "(baseline)"
MAX_BACKGROUND = 2000


def contributions(state: FitState, frame: pd.DataFrame, given: pd.DataFrame | None) -> pd.DataFrame:
    design, blend, names = state.design, state.blend, state.design.names
    predicted, labels = state.model.predict(frame), cache(partial(design.environments, frame, ""))
    values = _as_read(predicted)
    background = state.background if given is None else _background(state, given)
    groups = variable_groups(design)
    read = {name for one in blend.serving(names) for name in one.inputs}
    read = set(state.inputs) | (read if np.isnan(values).any() else set())
    players = {name: own for name, own in groups.items() if read & {names[j] for j in own}}
    if blend.adaptation:  # The values are repaired already.
        blend = replace(blend, adaptation=replace(blend.adaptation, repairs=()))

    def function(mixed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        how = names, None, design.outcome.n_outputs, lambda column: labels(column)[rows]
        fitted = serve(blend, blend.serving(names), mixed, *how).fitted
        return design.decode(fitted).reshape(fitted.shape)

    found = np.zeros((len(frame), len(groups) + 1, design.outcome.n_outputs))
    if len(frame):
        places = [*map(list(groups).index, players), -1]
        found[:, places] = shapley(function, values, background, list(players.values()))
    with quiet():
        found *= (design.exposure(frame) + 0 * predicted.fitted[:, 0])[:, None, None]
    tables = [
        pd.DataFrame(one, frame.index, [*groups, BASELINE]) for one in found.transpose(2, 0, 1)
    ]
    levels = zip(tables, design.outcome.output_names, strict=False)
    key = free_name("y_level", groups)
    return pd.concat([table.assign(**{key: level}) for table, level in levels] or tables)


def _as_read(predicted: Predicted) -> np.ndarray:
    """The encoded rows, with NaN in the gaps that the predictor meets as gaps."""
    unfilled = np.full(predicted.values.shape[1], not predicted.design.keeps_gaps)
    if (adaptation := predicted.blend.adaptation) and adaptation.reestimation:
        unfilled[list(adaptation.reestimation.columns)] = True
    return np.where(predicted.gaps & unfilled, np.nan, predicted.values)


def _background(state: FitState, frame: pd.DataFrame) -> np.ndarray:
    if len(frame) > MAX_BACKGROUND:
        raise InputError(
            f"background has {len(frame):,} rows. Pass a sample of at most {MAX_BACKGROUND:,}."
        )
    predicted = state.model.predict(frame)
    if not (usable := np.isfinite(predicted.fitted).all(1)).any():
        raise InputError("background has no row that can be predicted.")
    return _as_read(predicted)[usable]


def variable_groups(design: Design) -> dict[str, list[int]]:
    """Terms that share a column of the table are one variable, under the names of their columns."""
    groups: list[tuple[dict[str, None], list[int]]] = []
    for j, term in enumerate(design.terms[:-1]):
        linked = [group for group in groups if group[0].keys() & term.columns]
        columns = dict.fromkeys([*(name for own, _ in linked for name in own), *term.columns])
        places = sorted([*(place for _, own in linked for place in own), j])
        groups = [*(group for group in groups if group not in linked), (columns, places)]
    groups.sort(key=lambda group: group[1])
    return {" + ".join(own) if len(at) > 1 else design.names[at[0]]: at for own, at in groups}
