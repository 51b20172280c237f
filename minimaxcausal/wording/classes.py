"""The printed table of classes, beside ordinary regression, and how to read it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.classes import class_table
from minimaxcausal.utils.markup import Section
from minimaxcausal.utils.spelling import joined, listed

HEADINGS = {
    "risk": "worst case",
    "std_error": "SE",
    "held_out_mse": "left-out",
    "held_out_max_mse": "left-out max",
}
# The summary speaks of a worst case's unsupported part from this share, and likewise of a left-out
# error above it. That is about twice its sampling error at a few hundred rows.
NOTABLE_SHARE = 0.2
MAX_NAMED = 3
EXCEEDED = "erred more"


def classes_section(state: FitState, most: int) -> Section:
    table = class_table(state)
    shown = table[(table["rank"] <= most) | table["selected"]]
    exceeded = shown["held_out_max_mse"] > (1 + NOTABLE_SHARE) * shown["risk"]
    kinds = [shown["selected"], shown["tied"] & ~exceeded, exceeded]
    rows = shown[list(HEADINGS)].assign(note=np.select(kinds, ["chosen", "tied", EXCEEDED], ""))
    rows.insert(0, "subset [also reads]", [_subset_cell(state, row) for row in shown.itertuples()])
    if (validation := state.validation) and state.has("least_squares"):
        model, unit, score = state.risk_model, state.record.unit, state.least_squares
        shift, errors = model.options.shift, validation.reference_errors
        error = model.std_error(score, shift, state.record.n_effective)
        figures = np.array([score.risk(shift), error, errors.mean(), errors.max()]) * unit
        rows.loc[len(table)] = [f"{validation.reference_model} on all", *figures, ""]
    title = "Classes of subsets, and their mean squared errors"
    return Section(title, (" ".join(filter(None, _legend(state))),), rows.rename(columns=HEADINGS))


def _subset_cell(state: FitState, row: Any) -> str:
    """With the other inputs of its predictor, named by those that it lacks if they are fewer."""
    names, selection = state.design.names[:-1], state.selection
    bits = list(selection.scores)[row.class_id - 1]
    subset, read = selection.model.names_in(bits.subset), set(selection.model.inputs(bits))
    if row.selected:
        subset, read = selection.subset, state.blend.subset_mixtures[0].inputs
    also, unread = (
        [name for name in names if name not in subset and (name in read) == is_read]
        for is_read in (True, False)
    )
    if len(also) > len(unread) + 4:
        return f"{row.subset} [all others{f' but {listed(unread)}' * bool(unread)}]"
    return row.subset + f" [{listed(also)}]" * bool(also)


def _legend(state: FitState) -> Iterator[str]:
    table, structure, model = class_table(state), state.structure, state.risk_model
    count, rows = len(structure.mutable), f" in {model.options.shift:.0%} of the rows"
    shifting = [*structure.mutable] if count <= MAX_NAMED else [f"{count} mutable variables"]
    shifting += ["the target itself"] * bool(structure.target_shifts and model.target_shift)
    yield "Chosen subset first; a class's subsets predict alike."
    if shifting:
        named = joined(shifting)
        yield f"The worst-case squared error lets {named} shift{rows * (model.options.shift < 1)}."
    total = f"{'' if state.record.n_classes_exact else 'at least '}{state.record.n_classes:,}"
    if structure.whole_set_optimal and state.record.n_classes > 1:
        yield "By the graph, the whole stable set is best."
    elif state.exhaustive:
        yield f"Classes: {total}, all scored." * (state.record.n_classes > 1)
    else:
        yield f"A beam search scored {len(table):,} of {total} classes, and is not exhaustive."
    best = table.query("selected").iloc[0]
    if best["unsupported"] >= NOTABLE_SHARE:
        yield (
            f"Of the chosen worst case, {best['unsupported']:.0%} is unsupported by the data. "
            "bounds= or shift= can narrow it."
        )
    if not structure.whole_set_optimal and len(lower := table[table["risk"] < best["risk"]]):
        yield f'{len(lower):,} look better, but were scored roughly: search="all" refines more.'
