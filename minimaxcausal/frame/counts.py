"""Reading a target that counts: events over an exposure, or successes among trials."""

from __future__ import annotations

import numpy as np

from minimaxcausal.encoding.labels import Labels
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError
from minimaxcausal.frame.response import OFFSET
from minimaxcausal.frame.target_rows import Target, TargetRows
from minimaxcausal.outcome import Count, Grouped

# No predicted rate exceeds this many times the greatest in training.
MAX_RATE_RATIO = 3.0
# A rate that was rounded to a few digits, times its exposure, is this near a whole number.
MAX_ROUNDING = 0.1
# Of two Poisson likelihoods.
MIN_LOG_RATIO = 3.0


def read_count(source: TargetRows) -> Target:
    name, second_term = source.name, source.response.second_term
    _refuse_rates(source)
    counts = source.amounts(0, "The count", whole=True)
    per = second_term.name if second_term else ""
    exposure = (
        source.amounts(1, "The exposure", whole=False) if second_term else np.ones(len(counts))
    )
    if (impossible := (exposure == 0) & (counts > 0)).any():
        raise InputError(
            f'The exposure "{per}" is 0 in {impossible.sum():,} rows where "{name}" counts events, '
            f"first at position {source.rows[impossible.argmax()]}. Correct it or make it missing."
        )
    rates = counts[exposure > 0] / exposure[exposure > 0]
    if not (len(rates) and np.ptp(rates)):
        raise InputError(
            f'The target "{name}" has one rate in all complete rows: there is nothing to predict.'
        )
    rate = float(counts.sum() / exposure.sum())
    outcome = Count(
        rate, MAX_RATE_RATIO * float(rates.max()) / rate, float(counts[exposure > 0].mean()), per
    )
    found = source.observe(outcome, np.column_stack([counts, exposure]))
    over = f' over {exposure.sum():,.6g} units of "{per}", a rate of {rate:.4g}' * bool(per)
    variable = Variable(name, scale=rate)
    notes = [f"The rows count {counts.sum():,.0f} events{over}."]
    column = variable.encode(found.values)
    warnings = found.warning, _unlogged(source, counts, exposure)
    return Target(variable, column, outcome, found.origin, notes, warnings, found.case_weight)


def _refuse_rates(source: TargetRows) -> None:
    """Some programs take a rate, weighted by its exposure."""
    if isinstance(rates := source.values(0), Labels) or source.response.second_term:
        return
    plain, weighted = (np.abs(x - np.rint(x)).max() for x in (rates, rates * source.weights))
    if plain > 1e-6 and weighted < MAX_ROUNDING and np.ptp(source.weights):
        raise InputError(
            f'"{source.name}" looks like a rate, and the weights like its exposure. Give the count '
            "and the exposure instead, without weights: count ~ ... + offset(log(exposure))."
        )


def _unlogged(source: TargetRows, counts: np.ndarray, exposure: np.ndarray) -> str:
    """A sentence if the counts follow the offset itself far better than its exponential."""
    if source.response.form != OFFSET or (exposure <= 1).any():
        return ""
    as_given, logged = (counts @ np.log(x / x.sum()) for x in (exposure, np.log(exposure)))
    offset = source.response.terms[1].name[len("exp(") : -1]
    return (
        f"An offset is on the log scale, so the expected count grows as exp({offset}), but the "
        f'counts are nearer in proportion to "{offset}". If that is the exposure, write '
        f"offset(log({offset}))."
    ) * bool(logged > as_given + MIN_LOG_RATIO)


def read_grouped(source: TargetRows, dispersed: bool) -> Target:
    """If the rows are `dispersed`, each is a cluster, and its counts need not be whole."""
    roles = enumerate(("The count of successes", "The count of failures"))
    parts = np.column_stack([source.amounts(part, role, not dispersed) for part, role in roles])
    successes, failures = parts.sum(0)
    if not (successes and failures):
        raise InputError(
            f"cbind() counts no {'failures' if successes else 'successes'} in the complete rows: "
            "there is nothing to predict."
        )
    found = source.observe(outcome := Grouped(clustered=dispersed), parts)
    notes = [
        f"The rows count {successes:,.0f} successes in {successes + failures:,.0f} trials."
        + " They are taken as independent unless cluster= groups them." * (not dispersed)
    ]
    if len(found.origin) < successes + failures:
        notes.append(f"{len(found.origin):,} weighted trials stand for those, in the tests too.")
    variable = Variable(source.name, 2, outcome.levels)
    return Target(
        variable, found.values, outcome, found.origin, notes, (found.warning,), found.case_weight
    )
