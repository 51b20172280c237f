"""A sum of trees as plain arrays, which need no pickle to be saved."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from minimaxcausal.utils.threads import cached

# From this many rows, the compiled walk repays the loading of numba, where that is installed.
MIN_COMPILED_ROWS = 10_000
_COMPILED = "minimaxcausal.trees.nodes"
# Sized to stay in the CPU's cache.
NODES_AT_ONCE = 2**14


@dataclass(frozen=True)
class Trees:
    """A row goes to `children[node, 0]` if its feature is at most the threshold.

    A leaf is its own child, so `depth` steps bring every row to one. Thresholds are in double
    precision: one can be a value of the data, and rounding would send its rows the wrong way.
    """

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    children: np.ndarray
    value: np.ndarray
    depth: int

    def check(self) -> None:
        """Raise ValueError unless these are trees, as those from a file need not be."""
        roots, feature, children = self.roots, self.feature, self.children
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
        if not np.isfinite(self.value).all() or np.isnan(self.threshold[inner]).any():
            raise ValueError("its trees hold values that are not numbers")

    @cached
    def _arrays(self) -> tuple[np.ndarray, ...]:
        """As the walk takes them. The compiled one trusts its indices."""
        roots, feature, children = (
            part.astype(np.uint32).ravel() for part in (self.roots, self.feature, self.children)
        )
        sizes = {len(self.value), len(feature), len(self.threshold), len(children) / 2}
        if len(sizes) > 1 or max(roots.max(), children.max()) >= len(feature):
            raise IndexError("a tree points beyond its nodes")
        return roots, feature, self.threshold.astype(float), children, self.value.astype(float)

    @cached
    def _width(self) -> int:
        return int(self._arrays[1].max()) + 1

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Map (rows, features) to (rows, outputs)."""
        if self._width > x.shape[1]:
            raise IndexError("a tree points beyond its inputs")
        is_worth_it = len(x) >= MIN_COMPILED_ROWS or _COMPILED in sys.modules
        walk = _compiled_walk() if is_worth_it else _walk
        sums, depth = np.zeros((len(x), self.value.shape[1])), min(self.depth, len(self.value))
        walk(np.ascontiguousarray(x, float), self._arrays, depth, sums)
        return sums.astype(x.dtype, copy=False)


@cache
def _compiled_walk() -> Callable[..., None]:
    try:
        return importlib.import_module(_COMPILED).walk
    except ImportError:
        return _walk


def _walk(x: np.ndarray, arrays: tuple[np.ndarray, ...], depth: int, sums: np.ndarray) -> None:
    """Some rows go down all the trees at once."""
    roots, feature, threshold, children, value = arrays
    for first in range(0, len(x), size := NODES_AT_ONCE // len(roots) + 1):
        rows = x[first : first + size]
        nodes, starts = roots[:, None], np.arange(len(rows)) * rows.shape[1]
        for _ in range(depth):
            right = rows.take(starts + feature.take(nodes)) > threshold.take(nodes)
            nodes = children.take(nodes + nodes + right)
        sums[first : first + size] = value[nodes].sum(0)
