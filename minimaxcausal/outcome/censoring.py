"""Weights for censoring: one over each row's chance of being followed until its outcome is known.

That chance is the Kaplan-Meier estimate in the row's environment. Where censoring depends on
covariates, each row's hazard of it is that curve's times a Cox model's ratio.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from minimaxcausal.outcome.cox import fit_cox

# An environment with no row left at the horizon still tells the risk there, if events and not
# censoring emptied it: that is, if its chance of escaping censoring is at least this.
MIN_UNCENSORED = 0.5
# The curve of fewer rows often ends early by chance, and leaving those out would bias every risk.
MIN_OWN_ROWS = 30
# The hazards need not be proportional: the ratios are fitted in up to so many spans of time, each
# with at least so many censored rows for each term.
MAX_SPANS, LOST_PER_TERM = 4, 20
# A prior under which a standard deviation of a term changes the hazard about threefold.
PENALTY = 1.0
MAX_DEVIATIONS = 3.0
# Rows whose chance of being followed to the horizon is under this share of the usual one have
# nobody like them to stand for them. They all get no weight, or their events alone would count.
MIN_RELATIVE_CHANCE = 0.2


def weights_by_site(
    time: np.ndarray,
    censored: np.ndarray,
    env: np.ndarray,
    weights: np.ndarray,
    horizon: float,
    covariates: np.ndarray,
) -> np.ndarray:
    """From each environment's own curve. The small ones share theirs, or else take the table's.

    `covariates` has a column for each on which censoring depends. All the weights of an environment
    are NaN if it does not reach the horizon.
    """
    case_weight, small = np.zeros(len(env)), np.bincount(env)[env] < MIN_OWN_ROWS
    strata = pd.Series(env).groupby(np.where(small, -1, env)).indices
    early = censored & (time < horizon)
    spans = _hazard_ratios(covariates, time, early, weights, list(strata.values()))

    def among(rows: np.ndarray) -> np.ndarray:
        own = [(end, ratios[rows]) for end, ratios in spans]
        return censoring_weights(time[rows], censored[rows], weights[rows], horizon, own)

    for code, rows in strata.items():
        too_few = code < 0 and len(rows) < MIN_OWN_ROWS
        case_weight[rows] = among(np.arange(len(env)))[rows] if too_few else among(rows)
    return np.where(np.bincount(env, case_weight)[env] > 0, case_weight, np.nan)


def _hazard_ratios(
    covariates: np.ndarray,
    time: np.ndarray,
    lost: np.ndarray,
    weights: np.ndarray,
    strata: list[np.ndarray],
) -> list[tuple[float, np.ndarray]]:
    """The end of each span of time, with each row's ratio in it. Empty without covariates."""
    if not (lost.any() and (x := _terms(covariates)).shape[1]):
        return []
    count = int(np.clip(lost.sum() // (LOST_PER_TERM * x.shape[1]), 1, MAX_SPANS))
    inner = np.unique(np.quantile(time[lost], np.arange(1, count) / count, method="lower"))
    spans = []
    for start, end in zip([-np.inf, *inner], [*inner, np.inf], strict=True):
        within = lost & (time > start) & (time <= end)
        slopes = fit_cox(x, time, within, weights / weights.mean(), PENALTY, strata)
        spans.append((end, np.exp(x @ slopes)))
    return spans


def _terms(covariates: np.ndarray) -> np.ndarray:
    """Each column that varies, and the square of one with more than two values, standardised."""
    terms = []
    for column in covariates.T:
        if np.ptp(column):
            z = (column - column.mean()) / column.std()
            curved = len(pd.unique(column)) > 2
            z = z.clip(-MAX_DEVIATIONS, MAX_DEVIATIONS) if curved else z
            terms += [z, (z**2 - 1) / 2**0.5][: 1 + curved]
    return np.reshape(terms, (len(terms), len(covariates))).T


def censoring_weights(
    time: np.ndarray,
    censored: np.ndarray,
    weights: np.ndarray,
    horizon: float,
    spans: list[tuple[float, np.ndarray]] | None = None,
) -> np.ndarray:
    """For rows that share one curve. `spans` are as `_hazard_ratios` gives them.

    An event comes before a censoring at the same time. Rows that are censored at the horizon itself
    pass their weight on like any others, unless they outnumber those followed beyond it, as when a
    study ends there. All weights are NaN if the rows do not reach the horizon.
    """
    at_end = censored & (time == horizon)
    study_ends = weights @ at_end > weights @ (time > horizon)
    lost = censored & ((time < horizon) | (at_end & ~study_ends))
    place = np.unique(time, return_inverse=True)[1]
    usual = _uncensored(place, lost, weights, np.ones(len(time)))
    if time.max() < horizon and usual[-1] < MIN_UNCENSORED:
        return np.full(len(time), np.nan)
    if not spans:
        return np.divide(1, usual[place], out=np.zeros(len(time)), where=~lost)
    own, throughout, start = np.ones(len(time)), np.ones(len(time)), -np.inf
    for end, ratios in spans:
        curve = _uncensored(place, lost & (time > start) & (time <= end), weights, ratios)
        own, throughout, start = own * curve[place] ** ratios, throughout * curve[-1] ** ratios, end
    counted = ~lost & (throughout >= MIN_RELATIVE_CHANCE * usual[-1]) & (own > 0)
    case_weight = np.divide(1, own, out=np.zeros(len(time)), where=counted)
    # As under Kaplan-Meier, the rows together weigh as much as they did.
    return case_weight * weights.sum() / (weights @ case_weight or 1)


def _uncensored(
    place: np.ndarray, lost: np.ndarray, weights: np.ndarray, ratios: np.ndarray
) -> np.ndarray:
    """The chance of that before each distinct time, and after the last, at a hazard ratio of 1.

    This is Kalbfleisch and Prentice's curve, which is Kaplan-Meier's if every ratio is 1.
    """
    hazards = weights * ratios
    leaving, losses = np.bincount(place, hazards), np.bincount(place, hazards * lost)
    later, some = np.append(leaving[:0:-1].cumsum()[::-1], 0), losses > 0
    staying = np.ones_like(later)
    counts = np.bincount(place, weights * lost)[some]
    staying[some] = (later[some] / (later + losses)[some]) ** (counts / losses[some])
    return np.append(1, staying.cumprod())
