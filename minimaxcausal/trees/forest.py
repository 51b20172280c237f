"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006).

A node draws some of the features, and more while none of those varies in it. Each gets one
threshold, drawn evenly between its ends. The node splits by the one that leaves the least squared
error.
"""

from __future__ import annotations

import numpy as np

from minimaxcausal.model.trees import Trees
from minimaxcausal.trees.nodes import Nodes, sum_of
from minimaxcausal.utils.compiled import compiled, draw_feature, inner

MAX_DEPTH = 16
# A feature whose values lie closer together than this share of their size counts as constant.
RESOLUTION = 1e-6


def grow_forest(
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    n_trees: int,
    leaf_rows: int,
    feature_share: float,
    seed: int,
) -> Trees:
    """The mean of the trees. `y` has a column for each output, and `weights` are positive."""
    nodes = Nodes.room_for(n_trees, max(len(x) // leaf_rows, 1), y.shape[1])
    columns = np.ascontiguousarray(x.T, np.float32)
    # Centred, so that single precision suffices to compare splits.
    level = weights @ y / weights.sum()
    amounts = np.vstack([weights, (y - level).T * weights]).astype(np.float32, order="C")
    n_tried, generator = max(int(feature_share * len(columns)), 1), np.random.default_rng(seed)
    count, depth = _grow(columns, amounts, leaf_rows, n_tried, generator, *nodes)
    nodes = nodes.first(count)
    return sum_of([nodes._replace(value=(nodes.value + level) / n_trees)], depth)


@compiled
def _grow(
    columns: np.ndarray,
    amounts: np.ndarray,
    leaf_rows: int,
    n_tried: int,
    generator: np.random.Generator,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    value: np.ndarray,
) -> tuple[int, int]:
    """`amounts` has the weights, and then each output times them. Gives the nodes and the depth."""
    n_features, n_rows = columns.shape
    rows, spare = np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32)
    own, totals = np.empty_like(amounts), np.empty(len(amounts))
    cells, best_cells = np.empty(n_rows, np.float32), np.empty(n_rows, np.float32)
    # The depth at which each feature was found constant, on the path to the current node.
    order, constant_at = np.arange(n_features), np.arange(n_features)
    count, deepest = 0, 0
    for tree in range(len(roots)):
        for i in range(n_rows):
            rows[i] = i
        roots[tree], waiting = count, [(count, 0, n_rows, 0)]
        count += 1
        while waiting:
            node, start, stop, depth = waiting.pop()
            members, size, deepest = rows[start:stop], stop - start, max(deepest, depth)
            for k in range(len(amounts)):
                totals[k] = _gather(amounts[k], members, own[k])
            for k in range(1, len(amounts)):
                value[node, k - 1] = totals[k] / totals[0]
            if size < 2 * leaf_rows or depth == MAX_DEPTH:
                continue
            for j in range(n_features):
                constant_at[j] = constant_at[j] if constant_at[j] < depth else MAX_DEPTH
            best, varies = 0.0, False
            for drawn in range(n_features):
                if drawn >= n_tried and varies:
                    break
                j = draw_feature(order, drawn, generator.random())
                if constant_at[j] < depth:
                    continue
                low, high = _ends(columns[j], members, cells)
                if high - low <= RESOLUTION * max(abs(low), abs(high)):
                    constant_at[j] = depth
                    continue
                varies, cut = True, np.float32(low + generator.random() * (high - low))
                gain = _gain(cells[:size], cut, own, totals, leaf_rows)
                # Features that split alike differ by rounding alone. The first is kept.
                if gain > best * (1 + 1e-4):
                    best, feature[node], threshold[node] = gain, j, cut
                    cells, best_cells = best_cells, cells
            if best > 0:
                middle = start + _part(members, best_cells, threshold[node], spare)
                waiting.append((count + 1, middle, stop, depth + 1))
                waiting.append((count, start, middle, depth + 1))
                left[node] = count
                count += 2
    return count, deepest


@inner
def _gather(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> float:
    total = 0.0
    for i in range(len(rows)):
        out[i] = values[rows[i]]
        total += out[i]
    return total


@inner
def _ends(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> tuple[float, float]:
    """The least and the greatest of these rows' values, which are left in `out`."""
    low = high = values[rows[0]]
    for i in range(len(rows)):
        out[i] = cell = values[rows[i]]
        low, high = cell if cell < low else low, cell if cell > high else high
    return low, high


@inner
def _gain(
    cells: np.ndarray, cut: np.float32, amounts: np.ndarray, totals: np.ndarray, leaf_rows: int
) -> float:
    """The fall in squared error. It is 0 if a side would have too few rows."""
    count, weight, part = np.float32(0), np.float32(0), np.float32(0)
    for i in range(len(cells)):
        below = np.float32(cells[i] <= cut)
        count += below
        weight += below * amounts[0, i]
        part += below * amounts[1, i]
    rest = totals[0] - weight
    if min(count, len(cells) - count) < leaf_rows or rest <= 0:
        return 0.0
    squares = (part * totals[0] - totals[1] * weight) ** 2
    for k in range(2, len(totals)):
        part = np.float32(0)
        for i in range(len(cells)):
            part += np.float32(cells[i] <= cut) * amounts[k, i]
        squares += (part * totals[0] - totals[k] * weight) ** 2
    return squares / (weight * rest * totals[0])


@inner
def _part(rows: np.ndarray, cells: np.ndarray, cut: float, spare: np.ndarray) -> int:
    """Move the rows that go left to the front, in their order, and count them."""
    n_left = 0
    for i in range(len(rows)):
        rows[n_left] = spare[i - n_left] = rows[i]
        n_left += cells[i] <= cut
    for i in range(n_left, len(rows)):
        rows[i] = spare[i - n_left]
    return n_left
