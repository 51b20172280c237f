"""The table of classes and their risks, those against the amount of shift, and a user's subset."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.graph import ClassBits
from minimaxcausal.risk.engine import Score
from minimaxcausal.risk.selection import Selection
from minimaxcausal.state.fit import DEFAULT_SHIFTS, FitState
from minimaxcausal.tables.sites import tau
from minimaxcausal.utils.spelling import subset_text

ORDINARY = "(ordinary regression)"


def class_table(state: FitState) -> pd.DataFrame:
    """One row per scored class, best first. Copy it before changing it."""
    return state.shared("class_table", _table)


def _table(state: FitState) -> pd.DataFrame:
    """A class is shown by its smallest member, and the chosen one by the chosen subset."""
    selection, unit, n_rows = state.selection, state.record.unit, state.record.n_effective
    read = [name for name in state.design.names if name in state.blend.subset_mixtures[0].inputs]
    model, scores, chosen = selection.model, selection.scores, selection.chosen
    classes, shift = list(scores), model.options.shift
    subsets = [selection.subset if c == chosen else model.names_in(c.subset) for c in classes]
    risk = np.array([score.risk(shift) for score in scores.values()])
    error = np.array([model.std_error(score, shift, n_rows) for score in scores.values()])
    # What the fitted model adds to that is common to the classes, and so makes no tie.
    best, tie = classes.index(chosen), scores[chosen].std_error(shift, n_rows)
    # An earlier release's search named only the inputs of the class's own network.
    is_final = selection.refitted is None or state.has("class_errors")
    known = dict(state.class_errors if state.has("class_errors") else {})
    known |= {f"{chosen.subset:x}": state.validation.subset_errors} if state.validation else {}
    left_out = [known.get(f"{bits.subset:x}", np.full(1, np.nan)) * unit for bits in classes]
    table = pd.DataFrame(
        {
            "class_id": np.arange(1, len(classes) + 1),
            "subset": [subset_text(names) for names in subsets],
            "size": [len(names) for names in subsets],
            "n_subsets": _counts([2 ** bits.free.bit_count() for bits in classes]),
            "risk": risk * unit,
            "std_error": error * unit,
            "rank": 0,
            "selected": np.arange(len(classes)) == best,
            "tied": risk <= risk[best] + tie,
            "stage": ["refined" if selection.is_refined(bits) else "screened" for bits in classes],
            "unsupported": [_unsupported(selection, bits) for bits in classes],
            "reads": [
                subset_text(read if is_final and c == chosen else model.inputs(c)) for c in classes
            ],
            "held_out_mse": [errors.mean() for errors in left_out],
            "held_out_max_mse": [errors.max() for errors in left_out],
        }
    )
    later = ~table["selected"]
    keys = (risk, later) if selection.chosen_first else (later, risk)
    table = table.iloc[np.lexsort(keys)].reset_index(drop=True)
    return table.assign(rank=np.arange(1, len(table) + 1))


def _unsupported(selection: Selection, bits: ClassBits) -> float:
    """The share of the risk that rests on rows without support, if that was measured."""
    if bits not in selection.unsupported:
        return np.nan
    score, shift = selection.scores[bits], selection.model.options.shift
    return selection.unsupported[bits].loss * shift * score.worst.mean / (score.risk(shift) or 1)


def _counts(counts: list[int]) -> np.ndarray:
    """Integers where they fit. Powers of two are exact as floats too."""
    return np.array(counts, dtype=np.int64 if max(counts) < 2**63 else np.float64)


def curve_table(
    state: FitState, shifts: Sequence[float] = DEFAULT_SHIFTS, top: int = 5
) -> pd.DataFrame:
    refined = class_table(state)[class_table(state)["stage"] == "refined"]
    leaders = refined.sort_values("selected", ascending=False, kind="stable").head(top)
    by_id = list(state.selection.scores.values())
    scores = {row.subset: by_id[row.class_id - 1] for row in leaders.itertuples()}
    scores[ORDINARY] = state.least_squares
    chosen = subset_text(state.selection.subset)
    unit = state.record.unit
    n_rows = state.record.n_effective
    rows = [
        {
            "subset": subset,
            "shift": shift,
            "risk": score.risk(shift) * unit,
            "std_error": state.risk_model.std_error(score, shift, n_rows) * unit,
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


def glance_row(state: FitState) -> dict[str, Any]:
    best = class_table(state).query("selected").iloc[0]
    record = state.record
    structure = state.structure
    validation = state.validation
    errors = state.stated_errors * record.unit
    by_column = validation.by_column if validation and not state.is_local else {}
    return {
        "subset": best["subset"],
        "risk": best["risk"],
        "std_error": best["std_error"],
        "shift": state.risk_model.options.shift,
        "n_obs": record.n_rows,
        "n_envs": len(record.env_labels),
        "n_stable": len(structure.stable),
        "n_mutable": len(structure.mutable),
        "n_classes": record.n_classes if record.n_classes < 2**63 else float(record.n_classes),
        "exhaustive": state.exhaustive,
        "whole_set_optimal": structure.whole_set_optimal,
        "target_shifts": structure.target_shifts,
        "held_out_mse": errors.mean(),
        "held_out_max_mse": errors.max(),
        "predictor_risk": math.nan
        if state.is_adapted or state.blend.local
        else state.predictor_risk,
        "stress": validation.stress if validation else math.nan,
        **record.design.outcome.settings,
        "subset_risk": state.subset_risk,
        "tau": tau(state, -1),
        **{f"held_out_mse_{name}": error * record.unit for name, error in by_column.items()},
    }
