"""Gradient boosting on histograms. Each tree grows by its best leaf first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from minimaxcausal.model.trees import Trees
from minimaxcausal.trees.nodes import Nodes, sum_of
from minimaxcausal.utils.compiled import compiled, draw_feature, inner

# A feature has a bin for this many rows, within these limits.
BIN_ROWS = 3
MIN_BINS, MAX_BINS = 32, 255
MAX_DEPTH = 7
LEAF_ROWS = 20
RATE = 0.1
# A ridge penalty on each leaf's value, in rows.
PENALTY = 5.0


@dataclass(frozen=True)
class Bins:
    """The bins of all features are numbered in one run, and feature `j` has those from `starts[j]`.

    `tops` has the threshold above each. A row lists its bins in `listed`, from `row_starts`, but
    leaves out each feature's `commonest`, so that indicators and sparse codes cost little.
    """

    codes: np.ndarray
    starts: np.ndarray
    tops: np.ndarray
    commonest: np.ndarray
    listed: np.ndarray
    row_starts: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> Bins:
        tops = [np.r_[_thresholds(column), np.inf] for column in np.sort(x.T)]
        starts = np.cumsum([0, *map(len, tops)])
        own = [np.searchsorted(top, column) for top, column in zip(tops, x.T, strict=True)]
        commonest = np.array([np.bincount(code).argmax() for code in own]) + starts[:-1]
        codes = (np.array(own) + starts[:-1, None]).astype(np.uint32)
        rare = commonest != codes.T
        row_starts = np.r_[0, rare.sum(1).cumsum()].astype(np.uint64)
        return cls(codes, starts, np.concatenate(tops), commonest, codes.T[rare], row_starts)


def _thresholds(ordered: np.ndarray) -> np.ndarray:
    """Midway between neighbouring values: between all, or else at the quantiles."""
    steps = np.flatnonzero(np.diff(ordered))
    if len(steps) >= (count := min(max(len(ordered) // BIN_ROWS, MIN_BINS), MAX_BINS)):
        wanted = np.arange(1, count) * len(ordered) // count - 1
        steps = np.unique(steps[np.searchsorted(steps, wanted).clip(max=len(steps) - 1)])
    return (ordered[steps] + ordered[steps + 1]) / 2


def grow_boosting(
    bins: Bins,
    y: np.ndarray,
    weights: np.ndarray,
    n_rounds: int,
    n_leaves: int,
    feature_share: float,
    seed: int,
) -> Trees:
    """Trees of their own for each column of `y`. They start from 0."""
    parts, generator = [], np.random.default_rng(seed)
    n_tried, weights = int(np.ceil(feature_share * len(bins.codes))), np.array(weights, float)
    for unit, wanted in zip(np.eye(y.shape[1]), y.T, strict=True):
        nodes = Nodes.room_for(n_rounds, n_leaves, 1)
        arrays = bins.codes, bins.starts, bins.tops, bins.commonest, bins.listed, bins.row_starts
        count = _grow(*arrays, wanted * weights, weights, n_leaves, n_tried, generator, *nodes)
        nodes = nodes.first(count)
        parts.append(nodes._replace(value=nodes.value * unit))
    return sum_of(parts, min(MAX_DEPTH, n_leaves - 1))


@compiled
def _grow(
    codes: np.ndarray,
    starts: np.ndarray,
    tops: np.ndarray,
    commonest: np.ndarray,
    listed: np.ndarray,
    row_starts: np.ndarray,
    gradients: np.ndarray,
    weights: np.ndarray,
    n_leaves: int,
    n_tried: int,
    generator: np.random.Generator,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    value: np.ndarray,
) -> int:
    """`gradients` are the residuals times the weights, and are used up. Counts the nodes."""
    n_features, n_rows = codes.shape
    rows, spare = np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32)
    order = np.arange(n_features)
    # For each leaf: the gradient, the weight and the count of each bin, and after those of all its
    # rows.
    sums, gains = np.empty((n_leaves, len(tops) + 1, 3)), np.empty(n_leaves)
    node, first, last = np.empty(n_leaves, np.int64), np.arange(n_leaves), np.arange(n_leaves)
    depth, by, cuts = np.empty_like(node), np.empty_like(node), np.empty_like(node)
    count = 0
    for tree in range(len(roots)):
        for i in range(n_rows):
            rows[i] = i
        roots[tree], node[0], first[0], last[0], depth[0] = count, count, 0, n_rows, 0
        count += 1
        _add_up(rows, listed, row_starts, starts, commonest, gradients, weights, sums[0])
        grown, old = 1, 0
        while grown < n_leaves:
            for leaf in (old, grown - 1):
                gains[leaf] = 0
                if depth[leaf] < MAX_DEPTH:
                    gains[leaf], by[leaf], cuts[leaf] = _best_split(
                        sums[leaf], starts, order, n_tried, generator
                    )
                if grown == 1:
                    break
            for leaf in range(grown):
                old = leaf if gains[leaf] > gains[old] else old
            if gains[old] <= 0:
                break
            start, stop, parent = first[old], last[old], node[old]
            middle = start + _part(rows[start:stop], codes[by[old]], cuts[old], spare)
            feature[parent], threshold[parent], left[parent] = by[old], tops[cuts[old]], count
            # The larger child keeps its parent's place, and what the smaller leaves of its sums.
            small, large = (count, start, middle), (count + 1, middle, stop)
            if middle - start > stop - middle:
                small, large = large, small
            (node[grown], first[grown], last[grown]) = small
            (node[old], first[old], last[old]) = large
            depth[old] = depth[grown] = depth[old] + 1
            members = rows[first[grown] : last[grown]]
            _add_up(members, listed, row_starts, starts, commonest, gradients, weights, sums[grown])
            larger, smaller = sums[old].ravel(), sums[grown].ravel()
            for i in range(len(larger)):
                larger[i] -= smaller[i]
            count, grown = count + 2, grown + 1
        for leaf in range(grown):
            value[node[leaf], 0] = step = RATE * sums[leaf, -1, 0] / (sums[leaf, -1, 1] + PENALTY)
            for row in rows[first[leaf] : last[leaf]]:
                gradients[row] -= step * weights[row]
    return count


@inner
def _add_up(
    rows: np.ndarray,
    listed: np.ndarray,
    row_starts: np.ndarray,
    starts: np.ndarray,
    commonest: np.ndarray,
    gradients: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    sums.fill(0)
    for row in rows:
        gradient, weight = gradients[row], weights[row]
        sums[-1, 0] += gradient
        sums[-1, 1] += weight
        for place in range(row_starts[row], row_starts[row + 1]):
            code = listed[place]
            sums[code, 0] += gradient
            sums[code, 1] += weight
            sums[code, 2] += 1
    sums[-1, 2] = len(rows)
    for j, code in enumerate(commonest):
        own = sums[starts[j] : starts[j + 1]]
        gradient, weight, count = sums[-1, 0], sums[-1, 1], sums[-1, 2]
        for b in range(len(own)):
            gradient, weight, count = gradient - own[b, 0], weight - own[b, 1], count - own[b, 2]
        sums[code, 0], sums[code, 1], sums[code, 2] = gradient, weight, count


@inner
def _best_split(
    sums: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
    n_tried: int,
    generator: np.random.Generator,
) -> tuple[float, int, int]:
    """Among features drawn at random: the gain, the feature, and the last bin on the left."""
    all_gradient, all_weight, all_rows = sums[-1, 0], sums[-1, 1], sums[-1, 2]
    unsplit = all_gradient**2 / (all_weight + PENALTY)
    best, by, cut = unsplit, 0, 0
    for drawn in range(n_tried):
        j = draw_feature(order, drawn, generator.random())
        own, gradient, weight, count = sums[starts[j] : starts[j + 1]], 0.0, 0.0, 0.0
        for b in range(len(own)):
            gradient, weight, count = gradient + own[b, 0], weight + own[b, 1], count + own[b, 2]
            if all_rows - count < LEAF_ROWS:
                break
            below, above = weight + PENALTY, all_weight - weight + PENALTY
            score = gradient**2 * above + (all_gradient - gradient) ** 2 * below
            # Splits that part the rows alike differ by rounding alone. The first is kept.
            if score > best * (1 + 1e-10) * below * above and count >= LEAF_ROWS:
                best, by, cut = score / (below * above), j, starts[j] + b
    return best - unsplit, by, cut


@inner
def _part(rows: np.ndarray, codes: np.ndarray, cut: int, spare: np.ndarray) -> int:
    """Move the rows that go left to the front, in their order, and count them."""
    n_left = 0
    for i in range(len(rows)):
        rows[n_left] = spare[i - n_left] = row = rows[i]
        n_left += codes[row] <= cut
    for i in range(n_left, len(rows)):
        rows[i] = spare[i - n_left]
    return n_left
