"""Covariates that restate the target, and what else the training rows show of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats.contingency import crosstab

from minimaxcausal.encoding.columns import Values, is_missing
from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.labels import Labels, count_distinct, read_labels
from minimaxcausal.encoding.observing import unit_doubt
from minimaxcausal.encoding.terms import compared_columns
from minimaxcausal.encoding.times import usual_follow_up

MAX_ROWS, N_PAIRS, SEED = 20_000, 20_000, 0
# A column of so many values is taken as codes.
MAX_CODES = 20
# Numbers of more values than this restate the target only in their order.
MAX_NUMBER_CODES = 8
# One column determines another if it removes this share of the errors of guessing its mode.
DETERMINED = 0.95
# Chance can line up a few rows, so this many must differ from the mode.
MIN_ROWS = 15
# Two measurements correlated 0.9999 put 0.45% of the pairs in opposite orders.
MAX_DISCORDANT = 0.001
# Follow-up for another event ends at the same time in a good share of the rows.
MIN_EQUAL = 0.3


def leaks_of(
    design: Design,
    frame: pd.DataFrame,
    rows: np.ndarray,
    covariates: Mapping[str, Values],
    sources: Mapping[str, Sequence[str]],
) -> dict[str, str]:
    """Each such covariate, with what it restates in these rows.

    `covariates` are the whole table's. `sources` has the columns behind R's terms.
    """
    term, outcome, parts = design.terms[-1], design.outcome, design.parts(frame)
    assert parts is not None
    second = design.second_term.name if design.second_term else ""
    facts: dict[str, Values] = dict(outcome.restatable(parts, term.name, second))
    behind = list(sources.get(term.name, term.columns))
    if len(behind) == 1 and behind[0] in frame and not design.outcome.has_noise:
        column = frame[behind[0]]
        if behind[0] != term.name and count_distinct(column) <= MAX_CODES:
            facts[f'"{behind[0]}", from which the target is made'] = read_labels(column)
    return _find_leaks(covariates, facts, rows, f'the time "{second}"')


def _find_leaks(
    columns: Mapping[str, Values], facts: Mapping[str, Values], used: np.ndarray, time: str
) -> dict[str, str]:
    """Each covariate that restates one of `facts` in the `used` rows. `time` names one of those."""
    found = {}
    for fact, values in facts.items():
        rng, known = np.random.default_rng(SEED), used[~is_missing(values)[used]]
        if len(rows := rng.permutation(known)[:MAX_ROWS]) < 2 * MIN_ROWS:
            continue
        y, pairs = _Column(values, rows), rng.integers(len(rows), size=(2, N_PAIRS))
        for name in (name for name in columns if name not in found):
            x, gaps = _Column(columns[name], rows), is_missing(columns[name])[rows]
            restated = _restates(x, y, pairs) or _gaps_tell(gaps, y)
            if restated or (fact == time and _shares_times(x, y)):
                found[name] = fact
    return found


class _Column:
    """`numbers` is None for labels, and `codes` if there are many values. A gap has a code too."""

    def __init__(self, values: Values, rows: np.ndarray) -> None:
        own = values.codes[rows] if isinstance(values, Labels) else values[rows]
        self.numbers = None if isinstance(values, Labels) else own
        few = isinstance(values, Labels) or len(pd.unique(own[:1000])) <= MAX_CODES
        codes = pd.factorize(own, use_na_sentinel=False)[0] if few else None
        self.codes = codes if codes is not None and codes.max() < 5 * MAX_CODES else None


def _restates(x: _Column, y: _Column, pairs: np.ndarray) -> bool:
    if x.codes is not None and y.codes is not None:
        table = crosstab(x.codes, y.codes).count
        # Among few subjects any measurement tells them apart, and so their targets too.
        if x.numbers is None or len(table) <= MAX_NUMBER_CODES:
            return _determines(table) or _determines(table.T)
        if y.numbers is None or table.shape[1] <= MAX_NUMBER_CODES:
            return _is_cut_from(y.codes, x.numbers) or _determines(table.T)
        return _in_one_order(x.numbers, y.numbers, pairs)
    if x.codes is not None and y.numbers is not None:
        return _is_cut_from(x.codes, y.numbers)
    if y.codes is not None and x.numbers is not None:
        return _is_cut_from(y.codes, x.numbers)
    if x.numbers is None or y.numbers is None:
        return False
    return _in_one_order(x.numbers, y.numbers, pairs)


def _in_one_order(x: np.ndarray, y: np.ndarray, pairs: np.ndarray) -> bool:
    signs = np.sign(np.diff(x[pairs], axis=0)) * np.sign(np.diff(y[pairs], axis=0))
    up, down = (signs > 0).sum(), (signs < 0).sum()
    enough = min(np.isfinite(x).sum() / MIN_ROWS / 2, 10 * (up + down) / N_PAIRS) >= 1
    return bool(enough and min(up, down) <= MAX_DISCORDANT * (up + down))


def _gaps_tell(gaps: np.ndarray, y: _Column) -> bool:
    """Whether having a value gives the target away, as having an age at death does."""
    return y.codes is not None and _determines(crosstab(gaps, y.codes).count)


def _determines(table: np.ndarray) -> bool:
    """Whether a row of the table of counts tells the column, by Goodman and Kruskal's lambda."""
    before, after = table.sum() - table.sum(0).max(), table.sum() - table.max(1).sum()
    return bool(before >= MIN_ROWS + len(table) and after <= (1 - DETERMINED) * before)


def _is_cut_from(codes: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether the codes are bands of the numbers. A strong cause leaves a gap between them."""
    known = np.isfinite(numbers)
    order = np.argsort(numbers[known], kind="stable")
    codes, steps = codes[known][order], np.diff(numbers[known][order])
    changes = np.diff(codes) != 0
    if len(codes) - np.bincount(codes, minlength=1).max() < MIN_ROWS:
        return False
    banded = changes.sum() < len(pd.unique(codes)) and steps[changes].all()
    return bool(banded and steps[changes].max() <= steps[~changes].max(initial=0) * (1 + 1e-9))


def _shares_times(x: _Column, time: _Column) -> bool:
    """Whether many rows have the time itself, in some unit, beyond those that do by chance."""
    if x.numbers is None or time.numbers is None or x.codes is not None:
        return False
    positive = (x.numbers > 0) & (time.numbers > 0)
    first, second = np.log(x.numbers[positive]), np.log(time.numbers[positive])

    def largest_share(ratios: np.ndarray) -> float:
        ratios = np.sort(ratios)
        near = np.searchsorted(ratios, ratios + 0.02) - np.arange(len(ratios))
        return near.max(initial=0) / len(positive)

    return largest_share(first - second) - largest_share(first - second[::-1]) > MIN_EQUAL


def with_training_facts(design: Design, rows: pd.DataFrame, env: np.ndarray) -> tuple[Design, str]:
    """The design with the codes and the follow-up of these complete rows, and any doubt."""
    tested = (name for name, _ in compared_columns(design.terms[-1]))
    names = [name for name in tested if count_distinct(rows[name]) <= MAX_CODES]
    everything = np.arange(len(rows))
    compared = {name: read_labels(rows[name]).take(everything).levels for name in names}
    design = replace(design, compared=compared)
    parts = design.parts(rows) if design.second_term else None
    if parts is None or not (at_risk := design.outcome.time_at_risk(parts)):
        return design, ""
    design = replace(design, follow_up=usual_follow_up(*at_risk, env))
    return design, unit_doubt(design, parts, env)
