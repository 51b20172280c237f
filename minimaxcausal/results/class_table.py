"""The table of classes and their risks, those against the amount of shift, and a user's subset."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from minimaxcausal.discovery import Structure
from minimaxcausal.errors import InputError, quoted
from minimaxcausal.graph import ClassBits
from minimaxcausal.model.blend import Member, Mixture
from minimaxcausal.results.markup import NO_VARIABLES, subset_text
from minimaxcausal.results.state import DEFAULT_SHIFTS, FitState
from minimaxcausal.risk.engine import Score
from minimaxcausal.risk.selection import Selection
from minimaxcausal.utils import checks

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
    error = np.array([score.std_error(shift, n_rows) for score in scores.values()])
    best, is_final = classes.index(chosen), selection.refitted is None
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
            "tied": risk <= risk[best] + error[best],
            "stage": ["refined" if selection.is_refined(bits) else "screened" for bits in classes],
            "unsupported": [_unsupported(selection, bits) for bits in classes],
            "reads": [
                subset_text(read if is_final and c == chosen else model.inputs(c)) for c in classes
            ],
        }
    )
    # A file of an earlier release keeps its order, in which the chosen class need not lead.
    later = ~table["selected"]
    keys = (later, risk) if model.structure.roles.are_earlier else (risk, later)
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


def stable_names(
    subset: Iterable[str] | str, structure: Structure, derived: Sequence[str]
) -> list[str]:
    """Check a user's subset: a list of stable covariates, or text as in the table.

    A `derived` term is passed over, since the variables behind it stand for it.
    """
    known = (*structure.names, *derived)
    if isinstance(subset, str) and subset not in known:
        subset = _split_subset(subset, known)
    names = [name for name in checks.known_names("subset", subset, known) if name not in derived]
    if wrong := [name for name in names if name not in structure.stable]:
        raise InputError(
            f"subset may hold stable covariates only, but has {quoted(wrong)}. "
            f"The stable ones are {subset_text(structure.stable)}."
        )
    return names


def _split_subset(text: str, known: tuple[str, ...]) -> list[str]:
    """Undo `subset_text`. A name such as `I(a + b)` holds the separator itself."""
    names: list[str] = []
    for part in [] if text in ("", NO_VARIABLES) else text.split(" + "):
        if names and names[-1] not in known:
            part = f"{names.pop()} + {part}"
        names.append(part)
    return names


def subset_mixtures(state: FitState, subset: Iterable[str] | str) -> list[Mixture]:
    """A subset's predictor, and any that it falls back on."""
    names = stable_names(subset, state.structure, state.record.derived)
    inputs = state.risk_model.inputs(bits := state.risk_model.class_of(names))
    if set(names) == set(state.selection.subset) or set(inputs) == set(state.blend.subset.inputs):
        return state.blend.subset_mixtures
    member = Member(state.selection.refine(bits).predictor, inputs)
    return [Mixture((member,), (1.0,), state.blend.limits)]


def curve_table(
    state: FitState, shifts: Sequence[float] = DEFAULT_SHIFTS, top: int = 5
) -> pd.DataFrame:
    refined = class_table(state)[class_table(state)["stage"] == "refined"]
    leaders = refined.sort_values("selected", ascending=False, kind="stable").head(top)
    by_id = list(state.selection.scores.values())
    scores = {row.subset: by_id[row.class_id - 1] for row in leaders.itertuples()}
    scores[ORDINARY] = state.least_squares
    chosen, unit, n_rows = (
        subset_text(state.selection.subset),
        state.record.unit,
        state.record.n_effective,
    )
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
