"""The screen's arithmetic on one block of its Gram matrix.

A *table* is the upper triangle of such a block. Eliminating a set's columns leaves their Cholesky
factor in the first rows, and below it the products of what the set leaves of the other columns.
"""

from __future__ import annotations

import numpy as np

from minimaxcausal.utils.compiled import brief, compiled, inner, subtract_earlier

# `bases`, `base_of`, `factors` and `starts`. Column `c` is row `base_of[c]` of `bases`, times
# `factors[c]` in each environment, so that slopes by environment are never written out. The rows of
# environment `e` start at `starts[e]`.
Features = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@compiled
def eliminated(gram: np.ndarray, columns: np.ndarray, n_given: int, floor: float) -> np.ndarray:
    """The table of these columns. One of which the earlier leave under `floor` is passed over."""
    table = np.zeros((len(columns), len(columns)))
    for i in range(len(columns)):
        for j in range(i, len(columns)):
            table[i, j] = gram[columns[i], columns[j]]
    _eliminate(table, n_given, floor)
    return table


@inner
def _eliminate(table: np.ndarray, n_given: int, floor: float) -> None:
    for i in range(len(table)):
        subtract_earlier(table, i, 0 * i, min(i, n_given))
        if i < n_given:
            scale = 1 / np.sqrt(table[i, i]) if table[i, i] > floor else 0.0
            for j in range(np.uint64(i), np.uint64(table.shape[1])):
                table[i, j] *= scale


@brief
def response_of(
    table: np.ndarray, n_additive: int, n_given: int, start: int, stop: int, best_only: bool
) -> tuple[int, int, float, float]:
    """Of the columns from `start` to `stop`, keep all or the one that the set explains best.

    Gives their ends, the least that is left of one, and what the set's products explain of them
    over what is left.
    """
    best = start
    for j in range(start, stop):
        best = j if table[j, j] < table[best, best] - 1e-7 else best
    if best_only:
        start, stop = best, best + 1
    explained, left = 0.0, 0.0
    for j in range(start, stop):
        left += table[j, j]
        for k in range(n_additive, n_given):
            explained += table[k, j] ** 2
    return start, stop, table[best, best], explained / left


@brief
def correlations(
    table: np.ndarray, start: int, stop: int, first: int, middle: int, last: int, floor: float
) -> tuple[float, int, float, int]:
    """The squared canonical correlations of a response's columns with some terms, as a sum.

    That and its degrees of freedom: for the terms from `first`, and for what those from `middle`
    add. A direction of which less than `floor` is left does not count.
    """
    n_own, n_terms = stop - start, last - first
    own, terms = np.empty((n_own, n_own + n_terms)), np.empty((n_terms, n_terms + n_own))
    for i in range(n_own):
        for j in range(i, n_own):
            own[i, j] = table[start + i, start + j]
        for j in range(n_terms):
            own[i, n_own + j] = table[min(start + i, first + j), max(start + i, first + j)]
    _eliminate(own, n_own, floor)
    for i in range(n_terms):
        for j in range(i, n_terms):
            terms[i, j] = table[first + i, first + j]
        for j in range(n_own):
            terms[i, n_terms + j] = own[j, n_own + i]
    _eliminate(terms, n_terms, floor)
    sums, counts = np.zeros(2), np.zeros(2)
    for i in range(n_terms):
        part = int(first + i >= middle)
        for j in range(n_own):
            sums[part] += terms[i, n_terms + j] ** 2
            counts[part] += terms[i, i] > 0 and own[j, j] > 0
    return sums[0], int(counts[0]), sums[1], int(counts[1])


@compiled
def with_size(
    table: np.ndarray,
    columns: np.ndarray,
    n_given: int,
    response: int,
    first: int,
    last: int,
    features: Features,
) -> np.ndarray:
    """What the set leaves of the size of a response's residual, and then of some terms, as a table.

    Only this reads the rows. The size has unit length before the set is taken out.
    """
    slopes = np.zeros(len(columns))
    slopes[response] = 1.0
    for i in range(n_given - 1, -1, -1):
        total = table[i, response]
        for j in range(i + 1, n_given):
            total += table[i, j] * slopes[j]
        slopes[i] = -total / table[i, i] if table[i, i] > 0 else 0.0
    size = np.zeros(features[0].shape[1], np.float32)
    zero = 0 * n_given  # A literal would have each callee compiled a second time.
    _combine(size, slopes, columns, zero, n_given, features)
    _combine(size, slopes, columns, response, response + 1, features)
    _to_size(size)

    _multiply(size, slopes, columns, zero, n_given, features)
    _multiply(size, slopes, columns, first, last, features)
    result = np.empty((1 + last - first, 1 + last - first))
    result[0, 0] = 1.0
    for i in range(n_given):
        explained = slopes[i] / table[i, i] if table[i, i] > 0 else 0.0
        result[0, 0] -= explained**2
        for j in range(i + 1, len(columns)):
            slopes[j] -= explained * table[i, j]
    for i in range(last - first):
        result[0, 1 + i] = slopes[first + i]
        for j in range(i, last - first):
            result[1 + i, 1 + j] = table[first + i, first + j]
    return result


@inner
def _to_size(values: np.ndarray) -> None:
    """From residuals to a bounded function of their size, centred and of unit length."""
    total, spread, level, square = 0.0, 0.0, 0.0, 0.0
    for i in range(len(values)):
        total += values[i]
    mean = np.float32(total / len(values))
    for i in range(len(values)):
        spread += abs(values[i] - mean)
    unit = np.float32(len(values) / (1.25 * spread))
    for i in range(len(values)):
        z = (values[i] - mean) * unit
        values[i] = size = np.sqrt((z * z if z * z < 16 else np.float32(16)) + np.float32(0.5))
        level, square = level + size, square + np.float64(size) * size
    mean = np.float32(level / len(values))
    unit = np.float32(1 / np.sqrt(max(square - level**2 / len(values), 0.0) + 1e-6))
    for i in range(len(values)):
        values[i] = (values[i] - mean) * unit


@inner
def _combine(
    out: np.ndarray,
    slopes: np.ndarray,
    columns: np.ndarray,
    first: int,
    last: int,
    features: Features,
) -> None:
    """Add some columns times their slopes. Those that share a base take one pass over it."""
    bases, base_of, factors, starts = features
    while first < last:
        base, stop = base_of[columns[first]], _run_end(columns, first, last, base_of)
        for e in range(len(starts) - 1):
            total = 0.0
            for i in range(first, stop):
                total += slopes[i] * factors[columns[i], e]
            for row in range(np.uint64(starts[e]), np.uint64(starts[e + 1])):
                out[row] += np.float32(total) * bases[base, row]
        first = stop


@inner
def _multiply(
    values: np.ndarray,
    out: np.ndarray,
    columns: np.ndarray,
    first: int,
    last: int,
    features: Features,
) -> None:
    """The products of centred `values` with some columns."""
    bases, base_of, factors, starts = features
    for i in range(first, last):
        out[i] = 0
    while first < last:
        base, stop = base_of[columns[first]], _run_end(columns, first, last, base_of)
        for e in range(len(starts) - 1):
            total = np.float32(0)
            for row in range(np.uint64(starts[e]), np.uint64(starts[e + 1])):
                total += values[row] * bases[base, row]
            for i in range(first, stop):
                out[i] += total * factors[columns[i], e]
        first = stop


@inner
def _run_end(columns: np.ndarray, first: int, last: int, base_of: np.ndarray) -> int:
    stop = first + 1
    while stop < last and base_of[columns[stop]] == base_of[columns[first]]:
        stop += 1
    return stop


@brief
def log_ratios(
    gram: np.ndarray, starts: np.ndarray, sets: np.ndarray, x: int, y: int
) -> np.ndarray:
    """For each set of variables, half the log of how far `x` lowers what the set leaves of `y`.

    Variable `v` has the columns from `starts[v]`, and a set is padded with -1.
    """
    ratios, columns = np.zeros(len(sets)), np.empty(len(gram), np.int64)
    for number in range(len(sets)):
        for sign in (1, -1):
            count = 0
            for place in range(sets.shape[1] + 2):
                v = sets[number, place - 1] if 0 < place <= sets.shape[1] else y if place else x
                if v >= 0 and (place or sign < 0):
                    for column in range(starts[v], starts[v + 1]):
                        columns[count] = column
                        count += 1
            table = eliminated(gram, columns[:count], count, 0.0)
            for i in range(count - starts[y + 1] + starts[y], count):
                ratios[number] += sign * np.log(table[i, i])
    return ratios
