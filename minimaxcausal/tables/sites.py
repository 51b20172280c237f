"""The tables of how the training sites differ, and of what a new site's labels are worth."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.sites.departures import Departure
from minimaxcausal.state.fit import OLDER_FORMAT, FitState
from minimaxcausal.tables.drift import level_unit
from minimaxcausal.validation.confidence import confidence_limits
from minimaxcausal.validation.tables import LEVEL

N_LABELS = 0, 10, 30, 100, 300, 1000
# A plot shows so many terms, and so many sites.
PLOTTED_TERMS, PLOTTED_SITES = 4, 30


def term_name(state: FitState, term: Departure) -> str:
    if term.column < 0:
        return LEVEL
    variable = state.design.variables[term.column]
    if term.level is None or not variable.levels:
        return state.design.shown_name(variable.name)
    return f"{variable.name}[{variable.levels[term.level]}]"


def term_unit(state: FitState, term: Departure) -> float:
    """What turns an encoded departure into the user's units."""
    return level_unit(state) / (
        state.design.variables[term.column].scale if term.column >= 0 else 1
    )


def site_table(state: FitState, terms: list[Departure] | None = None) -> pd.DataFrame:
    found, outcome = state.departures, state.design.outcome
    terms, count = list(found.terms) if terms is None else terms, len(found.labels)
    units = np.array([[term_unit(state, one)] for one in terms])
    estimate = (np.array([one.estimate for one in terms]) * units).ravel()
    error = (np.array([one.std_error for one in terms]) * units).ravel()
    lower, upper = confidence_limits(estimate, error, math.inf)
    columns = {
        "y_level": np.repeat([outcome.output_labels[one.output] for one in terms], count),
        "env": found.labels * len(terms),
        "term": np.repeat([term_name(state, one) for one in terms], count),
    }
    ends = {"estimate": estimate, "lower": lower, "upper": upper}
    return outcome.by_output(pd.DataFrame(columns | ends))


def tau(state: FitState, column: int) -> float:
    """That of a variable's slope, or for -1 of the level: the root mean square over its terms."""
    terms = state.departures.terms if state.has("departures") else ()
    own = [(one.tau * term_unit(state, one)) ** 2 for one in terms if one.column == column]
    return math.sqrt(np.mean(own)) if own else math.nan


def differing(state: FitState) -> list[Departure]:
    return state.departures.differing() if state.has("departures") else []


def plotted_sites(state: FitState) -> pd.DataFrame:
    """The level and the slopes that differ most, for the sites that lie furthest out."""
    read = state.departures.terms
    clear = {id(one) for one in differing(state)}
    level = max((one for one in read if one.column < 0), key=lambda one: one.share)
    others = (one for one in read if one is not level)
    slopes = sorted(others, key=lambda one: (id(one) not in clear, -one.share))
    table = site_table(state, [level, *slopes[: PLOTTED_TERMS - 1]])
    if "y_level" in table:
        table["term"] += " for " + table.pop("y_level")
    sizes = table["estimate"].abs() / (table["upper"] - table["lower"])
    furthest = sizes.groupby(table["env"]).max().nlargest(PLOTTED_SITES).index
    return table[table["env"].isin(furthest)].assign(odd=sizes > 0.5)


def label_table(state: FitState) -> pd.DataFrame:
    if (prior := state.site_prior).left is None or state.validation is None:
        raise InputError(OLDER_FORMAT.format("get its label curve"))
    error = state.validation.blend_errors.mean() * state.record.unit
    return pd.DataFrame(
        {"n_labels": N_LABELS, "mse": [error * prior.share_left(n) for n in N_LABELS]}
    )
