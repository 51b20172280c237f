"""A subset that the user names, and its predictor."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from minimaxcausal.discovery import Structure
from minimaxcausal.errors import InputError, quoted
from minimaxcausal.model.blend import Member, Mixture
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils import checks
from minimaxcausal.utils.spelling import NO_VARIABLES, subset_text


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
