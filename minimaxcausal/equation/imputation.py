"""Multiple imputation by chained equations, which know the sites and the target.

Each variable is regressed on the others and the target, within sites. A site has its own level and
its own slope on the target, drawn from what its rows and the other sites show. So a site that never
measured the variable gets values that are as uncertain as the sites are different. A number takes
the residual of a row with a like prediction, and a category is drawn from its predicted shares.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means, group_sums
from minimaxcausal.model.arrays import widths
from minimaxcausal.model.equation import rounded
from minimaxcausal.utils.threads import checkpoint

# Rounds before the first imputation. Each further round gives another.
BURN_IN = 2
N_DONORS = 5
# Complete covariates beyond the equation's own help, while there are so many rows for each column.
ROWS_PER_COLUMN = 20
# As many imputations as the percentage of incomplete rows (von Hippel, 2009), within these.
FEWEST, MOST = 5, 30
TINY = 1e-12


def n_imputations(data: Dataset, columns: Collection[int]) -> int:
    share = 0 if data.gaps is None else data.gaps[:, list(columns)].any(1).mean()
    return int(np.clip(100 * share, FEWEST, MOST)) if share else 1


def imputations(
    data: Dataset, columns: Collection[int], count: int, seed: int
) -> Iterator[Dataset]:
    """The rows with the gaps in these `columns` drawn anew each time, or once if they have none."""
    gaps = np.zeros(data.values.shape, bool) if data.gaps is None else data.gaps
    if not (lacking := [j for j in columns if 0 < gaps[:, j].sum() < data.n_rows - 1]):
        yield data
        return
    generator, values = np.random.default_rng(seed), data.values.copy()
    for j in lacking:
        values[gaps[:, j], j] = generator.choice(values[~gaps[:, j], j], gaps[:, j].sum())
    others = [j for j in range(len(data.covariates)) if j not in columns and not gaps[:, j].any()]
    sizes = np.array(widths([variable.n_levels for variable in data.variables]))
    room = sizes[others].cumsum() + sizes[list(columns)].sum() <= data.n_rows / ROWS_PER_COLUMN
    used = [*columns, *np.array(others, int)[room]]
    x = np.hstack([replace(data, values=values).one_hot(used), data.observed])
    owners = np.r_[np.repeat(used, sizes[used]), np.full(data.outcome.n_outputs, -1)]
    for number in range(BURN_IN + count):
        for j in lacking:
            checkpoint()
            own, absent = owners == j, gaps[:, j]
            mean, fitted = _means(x[:, own], x[:, ~own], absent, data, generator)
            values[absent, j] = _drawn(mean, fitted, x[~absent][:, own], data, j, generator)
            x[:, own] = replace(data, values=values).one_hot([j])
        if number >= BURN_IN:
            yield replace(data, values=values.copy())


def stacked(each: list[Dataset]) -> Dataset:
    """Several imputations as one table."""
    rows = each[0].take(np.tile(np.arange(each[0].n_rows), len(each)))
    return replace(rows, values=np.vstack([one.values for one in each]))


def fills_of(imputed: Dataset, columns: Collection[int]) -> tuple[float, ...]:
    """What a new row's gap takes: one value that stands for the imputations in these `columns`.

    That is their mean, or the level at which the target is most as it is at theirs. A variable
    without any takes its median or its commonest level.
    """
    fills = []
    for j, (variable, x) in enumerate(zip(imputed.variables, imputed.with_gaps().T, strict=True)):
        seen, lacking = x[~np.isnan(x)], np.isnan(x) & (j in columns)
        if not variable.discrete:
            value = (
                imputed.values[lacking, j].mean()
                if lacking.any()
                else np.median(seen if len(seen) else 0)
            )
            fills.append(_in_few_digits(variable, value))
        elif lacking.any():
            levels = imputed.values[:, j].astype(int)
            means = group_means(imputed.observed, levels, imputed.row_weights)
            fills.append(float(levels[np.square(means - means[lacking].mean(0)).sum(1).argmin()]))
        else:
            fills.append(float(np.bincount(seen.astype(int), minlength=1).argmax()))
    return tuple(fills)


def _in_few_digits(variable: Variable, encoded: float) -> float:
    value, allowed = encoded * variable.scale + variable.center, variable.scale / 100
    near = (r for digits in range(3, 18) if abs((r := rounded(value, digits)) - value) <= allowed)
    return float(variable.encode(np.array(next(near))))


def _means(
    y: np.ndarray, x: np.ndarray, absent: np.ndarray, data: Dataset, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A draw of the means of the rows that are `absent`, and the fitted means of the others."""
    env, n_sites = data.env[~absent], len(data.env_labels)
    weights = data.row_weights[~absent] / data.row_weights[~absent].mean()
    sizes = np.bincount(env, weights, n_sites)

    def sums(values: np.ndarray) -> np.ndarray:
        found = group_sums(values * weights[:, None], env)
        return np.pad(found, ((0, n_sites - len(found)), (0, 0)))

    seen = np.hstack([x[~absent], y[~absent]])
    means = sums(seen) / (sizes[:, None] + TINY)
    centred, width = seen - means[env], x.shape[1]
    gram = centred.T * weights @ centred
    # The ridge is worth one row.
    inverse = np.linalg.inv(
        gram[:width, :width] + np.diag(gram.diagonal()[:width] / len(env) + 1e-3)
    )
    slopes = inverse @ gram[:width, width:]
    misses = centred[:, width:] - centred[:, :width] @ slopes
    freedom = max(len(env) - np.count_nonzero(sizes) - width, 3)
    noise = weights @ misses**2 / generator.chisquare(freedom) + TINY
    drawn = slopes + np.linalg.cholesky(inverse) @ generator.normal(size=slopes.shape) * noise**0.5
    levels = _site_draws(means[:, width:] - means[:, :width] @ drawn, sizes, noise, generator)
    # The last column is the target's.
    squares = sums((target := centred[:, width - 1 : width]) ** 2)
    tilts = _site_draws(sums(target * misses) / (squares + TINY), squares[:, 0], noise, generator)
    usual = np.where(
        sizes > 0, means[:, width - 1], np.bincount(data.env, x[:, -1]) / np.bincount(data.env)
    )
    site = data.env[absent]
    mean = x[absent] @ drawn + levels[site] + tilts[site] * (x[absent, -1] - usual[site])[:, None]
    return mean, y[~absent] - misses


def _site_draws(
    estimates: np.ndarray, sizes: np.ndarray, noise: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Each site's true value under a normal random effect, from its estimate on so many rows."""
    if not (known := sizes > 1e-6).any():
        return np.zeros_like(estimates)
    precision, count = sizes[:, None] / noise, int(known.sum())
    center = (precision * estimates).sum(0) / precision.sum(0)
    # DerSimonian and Laird's variance, with its statistic drawn as a variance is.
    statistic = (precision * (estimates - center) ** 2).sum(0)
    statistic *= max(count - 1, 3) / generator.chisquare(max(count - 1, 3))
    spread = precision.sum(0) - (precision**2).sum(0) / precision.sum(0)
    between = ((statistic - (count - 1)) / (spread + TINY) * (count > 1)).clip(0) + TINY
    shares = precision / (1 + precision * between)
    center = (shares * estimates).sum(0) / shares.sum(0)
    kept = shares * between
    error = np.sqrt(between * (1 - kept)) * generator.normal(size=estimates.shape)
    return center + kept * (estimates - center) + error


def _drawn(
    mean: np.ndarray,
    fitted: np.ndarray,
    seen: np.ndarray,
    data: Dataset,
    column: int,
    generator: np.random.Generator,
) -> np.ndarray:
    if not data.variables[column].discrete:
        order, near = np.argsort(fitted[:, 0]), generator.integers(N_DONORS, size=len(mean))
        place = np.searchsorted(fitted[order, 0], mean[:, 0]) + near - N_DONORS // 2
        # Beyond the fitted means, any row is as like as another.
        beyond = (place < 0) | (place >= len(order))
        donors = order[np.where(beyond, generator.integers(len(order), size=len(mean)), place)]
        return (mean + seen[donors] - fitted[donors])[:, 0].clip(seen.min(), seen.max())
    shares = np.hstack([1 - mean, mean]) if mean.shape[1] == 1 else mean * seen.any(0)
    ends = shares.clip(0).cumsum(1)
    return (ends[:, :-1] < generator.random((len(mean), 1)) * ends[:, -1:]).sum(1)
