"""Columns that label rows and measure nothing: a record's number, and the ID of repeated visits."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.frame.clusters import group_means, group_sums
from minimaxcausal.frame.dataset import Dataset

# Fewer rows, or groups of rows, cannot show that they are numbered.
MIN_NUMBERED = 30
# A measurement ties about half as often as it takes neighbouring values, and a numbering never
# does, but for a few records that were entered twice.
MAX_TIES = 0.02
# Numbers drawn evenly have gaps whose standard deviation equals their mean. A measurement's gaps
# are far wider in its tails.
MAX_GAP_VARIATION = 1.5
# Sparse numbers of one width are labels from here on, and consecutive ones from the second on.
LONG_NUMBER, FIRST_LABEL = 10_000, 100
# IDs that are drawn at random are this long, and fill their width, as times and coordinates do not.
DRAWN_NUMBER = 10**7
# Groups of visits have so many rows on average, and the group of a random row at most so many
# times that. The rows of an amount heap on its round values.
MIN_GROUP_SIZE, MAX_HEAPING = 1.5, 4.0
# A factor of many levels can be their ID if it has at most so many rows for each.
MAX_VISITS = 20
# Rows are alike if their groups hold this share of the variance, and chance is this unlikely.
MIN_SHARE, ALPHA = 0.1, 1e-4
# Neighbouring IDs differ by at least this share of what any two do. Neighbouring ages do not.
MIN_UNORDERED = 0.6
NEARLY_ALL = 0.98
# Whole rows repeat if this share do, beyond what chance gives.
MIN_REPEATED_SHARE = 0.1
MAX_SAMPLE_ROWS = 50_000


def is_record_number(values: np.ndarray, env: np.ndarray, target: np.ndarray) -> bool:
    """Whether the values number the rows. They are in the table's order, with NaN in any gaps."""
    present = ~np.isnan(values)
    values, env, target = values[present], env[present], target[present]
    if len(values) < MIN_NUMBERED or (values != np.rint(values)).any() or np.ptp(values) >= 2**53:
        return False
    steps = np.diff(np.sort(values)).astype(np.int64)
    n_ties, within = np.count_nonzero(steps == 0), _steps_within(values, env)
    n_neighbours = np.count_nonzero(steps == np.gcd.reduce(steps))
    if n_neighbours >= MIN_NUMBERED and n_ties <= MAX_TIES * n_neighbours:
        return True
    if not n_ties:
        drawn = np.median(values) >= DRAWN_NUMBER and np.ptp(values) > values.max() / 2
        return bool((drawn and _is_even(steps)) or ((within > 0).all() and _is_even(within)))
    # A count that starts again in each environment may be a time, unless the target sorts the rows.
    counts = values.min() in (0, 1) and (within == 1).mean() >= NEARLY_ALL
    return bool(counts) and _sorts_rows(target, env)


def _steps_within(values: np.ndarray, env: np.ndarray) -> np.ndarray:
    order = np.argsort(env, kind="stable")
    return np.diff(values[order])[np.diff(env[order]) == 0]


def _is_even(steps: np.ndarray) -> bool:
    return bool(len(steps) and steps.std() < MAX_GAP_VARIATION * steps.mean())


def _sorts_rows(target: np.ndarray, env: np.ndarray) -> bool:
    """Whether some environment's rows are in the target's order, which chance could not do."""
    for _, own in pd.Series(target).dropna().groupby(env[~np.isnan(target)]):
        in_order = own.is_monotonic_increasing or own.is_monotonic_decreasing
        if in_order and len(own) - own.value_counts().max() >= MIN_NUMBERED / 3:
            return True
    return False


def visit_ids(table: pd.DataFrame, rows: Dataset, taken: Collection[str]) -> dict[str, float]:
    """The columns of `table` that group repeated measures, each with the design effect it brings.

    `rows` are the same rows, encoded. A column among `rows.names` must look like an ID too,
    since it would cease to be a covariate.
    """
    found = {}
    for name, column in table.items():
        if name in taken or (groups := _groups(column)) is None:
            continue
        if name in rows.names and not (_is_numbering(column) or _has_small_groups(name, rows)):
            continue
        if effect := _design_effect(str(name), groups, rows):
            found[str(name)] = effect
    return found


def _groups(column: pd.Series) -> np.ndarray | None:
    """Numbers for the groups in their labels' order, or -1, if they are many and of like size."""
    if column.dtype.kind == "f" and np.modf(column.dropna().to_numpy(float))[0].any():
        return None
    try:
        groups = pd.factorize(column)[0]
        sizes = np.bincount(groups[groups >= 0])
        many = len(sizes) >= MIN_NUMBERED and 2 * sizes.sum() >= len(groups)
        if not (many and sizes.mean() >= MIN_GROUP_SIZE) or _is_heaped(sizes):
            return None
        # Only now, since sorting a million labels is slow.
        return pd.factorize(column, sort=True)[0]
    except (TypeError, NotImplementedError):
        return None


def _is_heaped(sizes: np.ndarray) -> bool:
    return bool(np.average(sizes, weights=sizes) > MAX_HEAPING * sizes.mean())


def _has_small_groups(name: object, rows: Dataset) -> bool:
    variable = rows.variables[rows.names.index(name)]
    return variable.is_scored and rows.n_rows <= MAX_VISITS * variable.n_levels


def _is_numbering(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    values = np.unique(column.dropna().to_numpy(float))
    steps = np.diff(values)
    consecutive = np.median(steps) == 1 and (values[0] in (0, 1) or values[0] >= FIRST_LABEL)
    one_width = values[0] >= LONG_NUMBER and len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}")
    return bool(consecutive or (one_width and _is_even(steps)))


def _design_effect(name: str, groups: np.ndarray, rows: Dataset) -> float:
    """0 unless the rows of a group are alike, as one subject's are."""
    known = groups >= 0
    groups, env = groups[known], rows.env[known]
    cells = np.bincount(pd.factorize(groups * (env.max() + 1) + env)[0])
    n_groups = groups.max() + 1
    nested = n_groups >= NEARLY_ALL * len(cells)
    # A subject in several environments has its visits together, or one in each.
    together = n_groups >= NEARLY_ALL * (np.count_nonzero(np.diff(groups)) + 1)
    if not (nested or together or len(cells) >= NEARLY_ALL * len(groups)):
        return 0.0
    if not (values := _centred(rows, without=name)[known]).size:
        return 0.0
    shares, unordered, clear = _shares_of_variance(values, groups)
    if not (clear[-1] and shares[-1] >= MIN_SHARE):
        return 0.0
    # The target alone differs between products, say. Tests are misled only if what it is tested
    # against is alike too: the environment, or the covariates.
    if not (nested or (len(shares) > 1 and np.median(shares[:-1]) >= 2 * MIN_SHARE)):
        return 0.0
    is_label = unordered[clear].sum() >= MIN_UNORDERED * shares[clear].sum()
    return float(1 + (len(groups) / n_groups - 1) * shares[-1]) if is_label else 0.0


def _centred(rows: Dataset, without: str) -> np.ndarray:
    """The columns about their environments' means, less that one and any that then vanish."""
    values = rows.values[:, [name != without for name in rows.names]]
    values = values - group_means(values, rows.env, np.ones(len(values)))
    varies = values.std(0) > 1e-9
    return values[:, varies] / values[:, varies].std(0) if varies[-1] else values[:, :0]


def _shares_of_variance(values: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each standardised column: the share between groups, that share as neighbouring groups
    alone show it, and whether it is beyond chance."""
    sizes = np.bincount(groups)
    means, freedom = group_sums(values, groups) / sizes[:, None], len(groups) - len(sizes)
    noise = np.square(values - means[groups]).sum(0) / freedom
    between = sizes @ np.square(means - values.mean(0)) / (len(sizes) - 1)
    # Each difference counts by its precision, or the smallest groups would decide.
    precision = 1 / (1 / sizes[1:] + 1 / sizes[:-1])
    neighbouring = precision @ np.square(np.diff(means, axis=0)) / len(precision)
    return (
        (between - noise) / sizes.mean(),
        (neighbouring - noise) / (2 * precision.mean()),
        between > noise * stats.f.isf(ALPHA, len(sizes) - 1, freedom),
    )


def exact_repeats(rows: Dataset) -> np.ndarray | None:
    """Numbers for the distinct rows, if many repeat another, target and all, beyond chance."""
    table = pd.DataFrame(rows.values[:MAX_SAMPLE_ROWS]).assign(env=rows.env[:MAX_SAMPLE_ROWS])
    if (repeated := table.duplicated().mean()) <= MIN_REPEATED_SHARE:
        return None
    rng, last = np.random.default_rng(0), len(rows.names) - 1
    unrelated = pd.DataFrame(rng.permuted(rows.values[:MAX_SAMPLE_ROWS], axis=0))
    table[last] = unrelated[last]
    by_covariates, by_chance = table.duplicated().mean(), unrelated.duplicated().mean()
    if not repeated - by_covariates > MIN_REPEATED_SHARE > 10 * by_chance:
        return None
    groups = np.unique(np.column_stack([rows.values, rows.env]), axis=0, return_inverse=True)[1]
    return None if _is_heaped(np.bincount(groups.ravel())) else groups.ravel()
