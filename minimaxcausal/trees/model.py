"""A sum of trees as plain arrays, which need no pickle to be saved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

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


@dataclass(frozen=True)
class Trees:
    """A row goes to `children[node, 0]` if its feature is at most the threshold.

    A leaf is its own child, so `depth` steps bring every row to one. Thresholds are in double
    precision: one can be a value of the data, and rounding would send its rows the wrong way.
    """

    roots: Tensor
    feature: Tensor
    threshold: Tensor
    children: Tensor
    value: Tensor
    depth: int

    @classmethod
    def sum_of(cls, parts: Sequence[Nodes], depth: int) -> Trees:
        starts = np.cumsum([0, *(len(part.left) for part in parts)])
        moved = [
            part._replace(roots=part.roots + start, left=np.where(part.left, part.left + start, 0))
            for part, start in zip(parts, starts, strict=False)
        ]
        roots, feature, threshold, left, value = map(np.concatenate, zip(*moved, strict=True))
        children = np.where(left, [left, left + 1], np.arange(len(left))).T
        return cls(
            torch.tensor(roots, dtype=torch.int32),
            torch.tensor(feature, dtype=torch.int16),
            torch.tensor(threshold),
            torch.from_numpy(children.astype(np.int32, order="C")),
            torch.tensor(value * (left == 0)[:, None], dtype=torch.float32),
            depth,
        )

    def check(self) -> None:
        """Raise ValueError unless these are trees, as those from a file need not be."""
        roots, feature, children = (p.numpy() for p in (self.roots, self.feature, self.children))
        nodes = np.arange(count := len(self.value))
        shapes = feature.shape, self.threshold.shape, children.shape, roots.ndim, self.value.ndim
        if shapes != ((count,), (count,), (count, 2), 1, 2) or feature.min() < 0:
            raise ValueError("the arrays of its trees do not agree")
        inner = (children != nodes[:, None]).any(1)
        # Each node has one way in, from an earlier node.
        entered = np.sort(np.r_[roots, children[inner].ravel()])
        if not (np.array_equal(entered, nodes) and (children[inner] > nodes[inner, None]).all()):
            raise ValueError("the nodes of its trees do not form trees")
        level = roots
        for _ in range(min(self.depth, count)):
            if not len(level := children[level[inner[level]]].ravel()):
                break
        if inner[level].any() or self.depth < 0:
            raise ValueError("its trees are deeper than it says")
        if not self.value.isfinite().all() or self.threshold[inner].isnan().any():
            raise ValueError("its trees hold values that are not numbers")

    def __call__(self, x: Tensor) -> Tensor:
        """Map (rows, features) to (rows, outputs)."""
        rows, threshold, value = (
            np.ascontiguousarray(part.cpu().numpy(), float)
            for part in (x, self.threshold, self.value)
        )
        roots, feature, children = (
            part.cpu().numpy().astype(np.uint32).ravel()
            for part in (self.roots, self.feature, self.children)
        )
        # The walk trusts its indices, and these may come from a damaged file.
        count = len(value)
        if not (
            len(feature) == len(threshold) == len(children) / 2 == count
            and max(roots.max(), children.max()) < count
            and feature.max() < rows.shape[1]
        ):
            raise IndexError("a tree points beyond its nodes or its inputs")
        sums = np.zeros((len(rows), value.shape[1]))
        _walk(rows, roots, feature, threshold, children, value, min(self.depth, count), sums)
        return torch.from_numpy(sums).to(x)


@compiled
def _walk(
    x: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    children: np.ndarray,
    value: np.ndarray,
    depth: int,
    sums: np.ndarray,
) -> None:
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
