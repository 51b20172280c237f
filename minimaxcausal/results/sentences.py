"""Sentences that several results share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from minimaxcausal.discovery import Structure
from minimaxcausal.discovery.shifts import UNTESTABLE
from minimaxcausal.errors import warn
from minimaxcausal.graph.export import HIDDEN_CAUSE
from minimaxcausal.results.markup import NO_VARIABLES

MAX_NAMED = 8
SURE, UNSURE = "sure", "unsure"
# Tests that can miss a shift of this many standard deviations of the noise are called weak.
WEAK_TESTS = 0.3


def listed(names: Sequence[str]) -> str:
    return ", ".join(names) or NO_VARIABLES


def abridged(names: Sequence[str], most: int = MAX_NAMED) -> str:
    if len(names) <= most + 1:
        return listed(names)
    return f"{listed(names[:most])} and {len(names) - most} more"


def role_words(structure: Structure, name: str) -> tuple[str, str]:
    """The graph's reading of a covariate, and whether that is sure."""
    role, kind = structure.roles[name], "mutable" if name in structure.mutable else "stable"
    return f"{kind} {role.place}", SURE if role.sure else UNSURE


def target_shift_sentence(structure: Structure) -> str:
    spread = f"{structure.level_spread:.3g}"
    if structure.target_change == "level":
        return (
            f"The level of the target itself ({structure.target}) differs between environments, "
            f"with a standard deviation of {spread}. Only the level was found to shift, not its "
            "relation to its causes. The worst-case guarantee does not hold for that offset, "
            "which adds its square to the error in a new environment."
        )
    detail = {
        "relation": f" Its relation to its causes changes, and its level varies by {spread}.",
        "noise": " Neither its level nor its slopes were found to change, so look at its noise.",
    }
    return (
        f"The mechanism of the target itself ({structure.target}) changes between environments, so "
        "the worst-case guarantee does not hold, and errors in a new environment may be larger."
    ) + detail.get(structure.target_change, "")


def warn_if_target_shifts(structure: Structure) -> None:
    if structure.target_shifts:
        warn(target_shift_sentence(structure))


def assumption_sentences(structure: Structure) -> list[str]:
    """What the data say of the method's assumptions."""
    return [*_shift_sentences(structure), *_graph_sentences(structure)]


def _shift_sentences(structure: Structure) -> Iterator[str]:
    weak = structure.detectable > WEAK_TESTS
    untested = [shift.effect for shift in structure.shifts if shift.rule == UNTESTABLE]
    if structure.target_shifts:
        yield target_shift_sentence(structure)
    elif structure.target in untested:
        yield (
            f"Whether the mechanism of {structure.target} changes could not be tested: its causes "
            "tell the environments apart."
        )
    else:
        yield f"No change was found in the mechanism that produces {structure.target}."
    if covariates := [name for name in untested if name != structure.target]:
        yield (
            f"The stability of {abridged(covariates)} could not be tested, since their causes tell "
            "the environments apart. They are treated as mutable."
        )
    if weak:
        yield (
            "The tests were too weak to tell much: with these rows, a mechanism's mean can vary "
            f"between environments by {structure.detectable:.2g} standard deviations of its noise "
            "and be missed one time in five. Name the variables that may shift in mutable=."
        )
    if not structure.mutable and weak:
        yield "No covariate was found to be mutable, which does not show that none is."
    elif not structure.mutable:
        yield "No covariate is mutable, so ordinary regression is the answer."


def _graph_sentences(structure: Structure) -> Iterator[str]:
    if pairs := [f"{e.cause} <-> {e.effect}" for e in structure.edges if e.rule == HIDDEN_CAUSE]:
        yield (
            f"No DAG fits all the tests, which orient {abridged(pairs)} both ways. That looks like "
            "a hidden common cause, or like selection of the rows. Other arrows may be wrong too: "
            "give the order that you know in before=, after= or tiers=."
        )
    if structure.unresolved:
        yield (
            f"The table is wide, so the search covered the "
            f"{len(structure.names) - 1 - len(structure.unresolved)} covariates nearest to the "
            f"target. The other {len(structure.unresolved)} are unresolved, and their edges are "
            f"guesses: {abridged(structure.unresolved)}."
        )
