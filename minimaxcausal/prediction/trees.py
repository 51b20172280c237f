"""scikit-learn's tree ensembles as plain arrays, which need no pickle to be saved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

# Rows times trees walked at once; sized to stay in the CPU's cache.
CHUNK = 2**15

# One tree's nodes: feature, threshold, left child (negative at a leaf), right child, values.
Nodes = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Trees:
    """A sum of trees. A row goes to `children[node, 0]` if its feature is at most the threshold.

    A leaf is its own child, so `depth` steps bring every row to one. Thresholds are in double
    precision: one is often a value of the data, and rounding would send its rows the wrong way.
    """

    roots: Tensor
    feature: Tensor
    threshold: Tensor
    children: Tensor
    value: Tensor
    depth: int

    def __call__(self, x: Tensor) -> Tensor:
        """Map (rows, features) to (rows, outputs)."""
        roots, feature, threshold, children, value = (
            part.cpu().numpy()
            for part in (self.roots, self.feature, self.threshold, self.children, self.value)
        )
        feature, children = feature.astype(np.intp), children.astype(np.intp).ravel()
        sums = []
        for part in x.cpu().split(max(CHUNK // len(roots), 1)):
            cells, starts = part.numpy().ravel(), np.arange(len(part)) * x.shape[1]
            node = np.repeat(roots.astype(np.intp)[:, None], len(part), axis=1)
            for _ in range(self.depth):
                right = cells.take(starts + feature.take(node)) > threshold.take(node)
                node = children.take(2 * node + right)
            sums.append(value.take(node, axis=0).sum(0))
        return torch.from_numpy(np.concatenate(sums)).to(x)


def from_forest(forest: Any) -> Trees:
    trees = [estimator.tree_ for estimator in forest.estimators_]
    nodes = [
        (
            *(t.feature, _before_rounding(t.threshold), t.children_left, t.children_right),
            t.value[..., 0] / len(trees),
        )
        for t in trees
    ]
    return _joined(nodes, max(tree.max_depth for tree in trees))


def _before_rounding(thresholds: np.ndarray) -> np.ndarray:
    """A forest rounds its inputs to single precision. These split unrounded ones alike."""
    nearest = thresholds.astype(np.float32)
    below = np.where(nearest > thresholds, np.nextafter(nearest, -np.inf), nearest)
    return (below.astype(float) + np.nextafter(below, np.inf)) / 2


def from_boosting(models: Sequence[Any]) -> Trees:
    """The raw scores of histogram boosting, less their constants, one model's after another's.

    scikit-learn has no public way to these trees. A test compares our predictions with its own.
    """
    outputs = [column for model in models for column in zip(*model._predictors, strict=True)]  # noqa: SLF001
    nodes, depth = [], 0
    for unit, trees in zip(np.eye(len(outputs)), outputs, strict=True):
        for table in (tree.nodes for tree in trees):
            left = np.where(table["is_leaf"], -1, table["left"].astype(int))
            values = table["value"][:, None] * unit
            nodes.append(
                (table["feature_idx"], table["num_threshold"], left, table["right"], values)
            )
            depth = max(depth, int(table["depth"].max()))
    return _joined(nodes, depth)


def _joined(trees: Sequence[Nodes], depth: int) -> Trees:
    sizes = [len(tree[0]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    feature, threshold, left, right, value = map(np.concatenate, zip(*trees, strict=True))
    leaf, own = left < 0, np.arange(len(left))
    children = np.column_stack([left, right]) + np.repeat(roots, sizes)[:, None]
    return Trees(
        torch.tensor(roots, dtype=torch.int32),
        torch.tensor(np.where(leaf, 0, feature), dtype=torch.int16),
        torch.tensor(np.where(leaf, 0, threshold), dtype=torch.float64),
        torch.tensor(np.where(leaf[:, None], own[:, None], children), dtype=torch.int32),
        torch.tensor(value * leaf[:, None], dtype=torch.float32),
        depth,
    )
