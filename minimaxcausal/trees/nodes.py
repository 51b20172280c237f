"""Trees while they grow, and the compiled walk through grown ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from minimaxcausal.model.trees import Trees
from minimaxcausal.utils.compiled import compiled

# Rows that walk a tree side by side, so that the processor need not wait for any one of them.
ABREAST = 256


class Nodes(NamedTuple):
    """Trees while they grow. A node's right child follows its `left`, which is 0 at a leaf."""

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    value: np.ndarray

    @classmethod
    def room_for(cls, n_trees: int, n_leaves: int, n_outputs: int) -> Nodes:
        size = n_trees * (2 * n_leaves - 1)
        feature, left = np.zeros((2, size), dtype=np.int64)
        roots = np.zeros(n_trees, dtype=np.int64)
        return cls(roots, feature, np.zeros(size), left, np.zeros((size, n_outputs)))

    def first(self, count: int) -> Nodes:
        return Nodes(self.roots, *(part[:count] for part in self[1:]))


def sum_of(parts: Sequence[Nodes], depth: int) -> Trees:
    starts = np.cumsum([0, *(len(part.left) for part in parts)])
    moved = [
        part._replace(roots=part.roots + start, left=np.where(part.left, part.left + start, 0))
        for part, start in zip(parts, starts, strict=False)
    ]
    roots, feature, threshold, left, value = map(np.concatenate, zip(*moved, strict=True))
    children = np.where(left, [left, left + 1], np.arange(len(left))).T.astype(np.int32, order="C")
    value = (value * (left == 0)[:, None]).astype(np.float32)
    return Trees(
        roots.astype(np.int32), feature.astype(np.int16), threshold, children, value, depth
    )


@compiled
def walk(x: np.ndarray, arrays: tuple[np.ndarray, ...], depth: int, sums: np.ndarray) -> None:
    roots, feature, threshold, children, value = arrays
    nodes = np.empty(ABREAST, np.uint32)
    for first in range(0, len(x), ABREAST):
        rows, totals = x[first : first + ABREAST], sums[first : first + ABREAST]
        for root in roots:
            for i in range(len(rows)):
                nodes[i] = root
            for _ in range(depth):
                for i in range(len(rows)):
                    node = np.uint64(nodes[i])
                    right = np.uint64(rows[i, feature[node]] > threshold[node])
                    nodes[i] = children[node + node + right]
            for k in range(value.shape[1]):
                for i in range(len(rows)):
                    totals[i, k] += value[nodes[i], k]
