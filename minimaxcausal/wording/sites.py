"""How the training sites differ, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from minimaxcausal.encoding.periods import are_dates
from minimaxcausal.sites.departures import Departure
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.sites import differing, tau, term_name, term_unit
from minimaxcausal.utils.markup import Section
from minimaxcausal.utils.spelling import joined

MAX_NAMED = 2
# The summary offers `localize` once the sites' departures make this share of the error.
MIN_GAIN = 0.05


def site_sections(state: FitState) -> list[Section]:
    if not state.has("departures"):
        return []
    return [Section("How the sites differ", (" ".join(_sentences(state)),))]


def _sentences(state: FitState) -> Iterator[str]:
    if not (terms := differing(state)):
        yield "No site departs from the common predictor by clearly more than chance; see sites()."
        return
    columns, link = list(dict.fromkeys(one.column for one in terms)), state.design.outcome.link
    named = [f"{_what(state, j)} (SD {tau(state, j):.2g})" for j in columns[:MAX_NAMED]]
    rest = [f"{len(columns) - MAX_NAMED} more"] * (len(columns) > MAX_NAMED)
    units = f", in {link.units}" * (not link.linear)
    yield f"The sites differ in {joined(named + rest)}{units}."
    term = max(terms, key=lambda one: one.share * np.square(one.estimate / one.tau).max())
    yield _furthest(state, term)
    are_past = state.blend.drift or are_dates(state.record.env_labels)
    if state.departures.errors.mean() >= MIN_GAIN * state.errors.mean() and not (
        state.is_local or are_past
    ):
        yield "localize() would predict these sites better."


def _what(state: FitState, column: int) -> str:
    if column < 0:
        return f"the {state.design.outcome.mean_name} of {state.design.names[-1]}"
    variable = state.design.variables[column]
    return f"the {'effect' if variable.discrete else 'slope'} of {variable.name}"


def _furthest(state: FitState, term: Departure) -> str:
    site = int(np.abs(term.estimate).argmax())
    what = _what(state, term.column) if term.level is None else term_name(state, term)
    what += "".join(f" for {name}" for name in state.design.outcome.output_names[term.output :][:1])
    return (
        f"Furthest out is {state.departures.labels[site]}, by "
        f"{term.estimate[site] * term_unit(state, term):+.2g} in {what}; see sites()."
    )
