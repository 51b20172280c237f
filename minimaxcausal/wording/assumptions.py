"""What discovery found, and what that says of the method's assumptions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from minimaxcausal.discovery import Structure
from minimaxcausal.discovery.shifts import UNTESTABLE
from minimaxcausal.graph.edge_list import HIDDEN_CAUSE
from minimaxcausal.tables.evidence import evidence_table
from minimaxcausal.utils.markup import Section
from minimaxcausal.utils.spelling import abridged, listed
from minimaxcausal.wording.summary import Summary

# Tests that can miss a shift of this many standard deviations of the noise are called weak.
WEAK_TESTS = 0.3


def assumption_sentences(structure: Structure, is_covered: bool = False) -> list[str]:
    """What the data say of the method's assumptions. A shift of the target `is_covered` if the
    worst case has it."""
    return [*_shift_sentences(structure, is_covered), *_graph_sentences(structure)]


def _shift_sentences(structure: Structure, is_covered: bool) -> Iterator[str]:
    weak = structure.detectable > WEAK_TESTS
    untested = [shift.effect for shift in structure.shifts if shift.rule == UNTESTABLE]
    if structure.target_shifts and not is_covered:
        yield (
            f"The mechanism of the target itself ({structure.target}) changes between "
            "environments, so the worst-case guarantee does not hold."
        )
    elif structure.target in untested:
        yield (
            f"Whether the mechanism of {structure.target} changes could not be tested: its causes "
            "tell the environments apart."
        )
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
    elif not (structure.mutable or structure.target_shifts):
        yield "No covariate is mutable, so ordinary regression is the answer."


def _graph_sentences(structure: Structure) -> Iterator[str]:
    found = structure.edges if structure.learned else ()
    if pairs := [f"{e.cause} <-> {e.effect}" for e in found if e.rule == HIDDEN_CAUSE]:
        yield (
            f"No DAG fits the tests ({abridged(pairs, 1)}), as under a hidden common cause. Give "
            "any known order in before= or after=."
        )
    if structure.unresolved:
        yield (
            f"The table is wide, so the search covered the "
            f"{len(structure.names) - 1 - len(structure.unresolved)} covariates nearest to the "
            f"target. The other {len(structure.unresolved)} are unresolved, and their edges are "
            f"guesses: {abridged(structure.unresolved)}."
        )


def discovery_summary(structure: Structure, safe: Sequence[str]) -> Summary:
    table = evidence_table(structure)
    shared = [
        "term",
        "p_value",
        "effect_size",
        *(["frequency"] if "frequency" in table else []),
    ]
    variables, edges = (table[table["kind"] == kind] for kind in ("variable", "edge"))
    others = [name for name in structure.names[:-1] if name not in safe]
    opening = f"Mutable: {listed(structure.mutable)}. Not found to be safe: {listed(others)}."
    verdict = opening, *assumption_sentences(structure)
    if pivotal := table.loc[table["could_change_answer"], "term"].tolist():
        verdict += (
            f"The data cannot orient {abridged(pivotal)}, and the other direction could change "
            "the answer. If you know the direction, pass it in before=, after=, required= or "
            "tiers=.",
        )
    shifts = variables.rename(columns={"found": "shifts"})[[*shared, "shifts", "separating_set"]]
    sections = (
        Section("Verdict", verdict),
        Section("Variables", table=shifts),
        Section("Edges", table=edges[[*shared, "oriented", "rule"]]),
    )
    return Summary(f"Causal discovery for {structure.target}", sections)
