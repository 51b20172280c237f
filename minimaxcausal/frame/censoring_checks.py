"""What censoring depends on, and a censored time that was given as a plain number."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.encoding.columns import in_formula
from minimaxcausal.errors import InputError
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.outcome import Numeric
from minimaxcausal.outcome.censored import CENSORED

# The chance of a false alarm over all covariates, and the least hazard ratio that is worth one,
# for a standard deviation of a covariate's ranks.
ALPHA = 0.002
MIN_HAZARD_RATIO = 1.15
MAX_ROWS = 20_000
MAX_STATUSES = 3

_TIME = re.compile(r"time|surv|follow|duration|(day|week|month|year)s|\b(t|tte|os|pfs|dfs|fu)\b")
_STATUS = re.compile(
    r"((\w+ )*(event|cens\w*|cnsr|dead|death|died|relapsed?|recur\w*|fail\w*|churn\w*)( flag)?"
    r"|((vital|os|pfs|dfs|event) |f)?status|delta)"
)


def censoring_covariates(data: Dataset, horizon: float) -> tuple[str, ...]:
    """Those that tell, within environments, who is censored before the horizon."""
    data = data.thinned(MAX_ROWS, 0)
    assert data.follow_up is not None
    status, time = data.follow_up.T
    terms = [
        (variable.name, term)
        for variable, column in zip(data.variables[:-1], data.values.T, strict=False)
        if not variable.is_scored
        for term in _terms(column, variable.n_levels, data.env)
    ]
    if not terms:
        return ()
    lost = (status == CENSORED) & (time < horizon)
    # An event comes before a censoring at the same time, so its row was never at risk of that.
    order = 2 * np.unique(time, return_inverse=True)[1] + (status == CENSORED)
    x, weights = np.column_stack([term for _, term in terms]), data.sampling_weights
    score, variance, information = _log_rank(x, order, lost, data.env, weights)
    # A rare level's score is far from normal, so each has one row's largest share taken off.
    size = (np.abs(score) - np.abs(x * weights[:, None]).max(0)).clip(0)
    found = size**2 > stats.chi2.isf(ALPHA / len(terms), 1) * variance + 1e-6
    found &= np.abs(score) > np.log(MIN_HAZARD_RATIO) * information
    return tuple(dict.fromkeys(name for (name, _), flag in zip(terms, found, strict=True) if flag))


def _terms(column: np.ndarray, n_levels: int, env: np.ndarray) -> list[np.ndarray]:
    """A factor's indicators, or a number's ranks within environments, standardised."""
    if n_levels:
        terms = [1.0 * (column == level) for level in range(n_levels == 2, n_levels)]
    else:
        by_env = pd.Series(column).groupby(env)
        terms = [((by_env.rank() - 0.5) / by_env.transform("size")).to_numpy()]
    return [(term - term.mean()) / (term.std() or 1) for term in terms]


def _log_rank(
    x: np.ndarray, time: np.ndarray, ended: np.ndarray, env: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's Cox score at no effect, its variance and its information, by environment.

    In the variance each row counts by its weight squared, as sampling weights require.
    """
    score, variance, information = (weights * ended) @ x, *np.zeros((2, x.shape[1]))
    for code in np.unique(env[ended]):
        rows = env == code
        place, own = np.unique(-time[rows], return_inverse=True)[1], weights[rows, None]
        counts = np.bincount(place, own[:, 0] * ended[rows])
        (at_risk, first, second), (zeroth, linear, square) = (
            [group_sums(w * x[rows] ** k, place).cumsum(0) for k in range(3)] for w in (own, own**2)
        )
        mean = first / at_risk
        score -= counts @ mean
        information += counts @ (second / at_risk - mean**2)
        variance += counts @ ((square - 2 * mean * linear + mean**2 * zeroth) / at_risk)
    return score, variance, information


def refuse_unmarked_survival(data: Dataset, named: Collection[str]) -> None:
    """Refuse a numeric target that looks like a time, beside a covariate like its status.

    That takes two signs of three: either name, or rows that all end at the longest time alike.
    The covariates that the user `named` are taken as meant.
    """
    time = data.values[:, -1]
    if not isinstance(data.outcome, Numeric) or time.min() < data.target.encode(np.zeros(1)) - 1e-9:
        return
    last = time == time.max()
    for variable, column in zip(data.variables[:-1], data.values.T, strict=False):
        alike = column == column[last][0]
        signs = (
            _TIME.search(_words(data.target.name)),
            _STATUS.fullmatch(_words(variable.name)),
            alike[last].all() and alike.mean() ** last.sum() < 1e-6,
        )
        is_open = variable.name not in named and sum(map(bool, signs)) > 1
        if is_open and len(pd.unique(column)) <= MAX_STATUSES:
            status = in_formula(variable.name)
            raise InputError(
                f'"{variable.name}" looks like the event indicator of the time '
                f'"{data.target.name}". If the time is censored, write '
                f"Surv({in_formula(data.target.name)}, {status}) ~ ... If not, leave it out with "
                f'"- {status}", or if it is known beforehand, name it in before=.'
            )


def _words(name: str) -> str:
    return name.casefold().replace("_", " ").replace(".", " ")
