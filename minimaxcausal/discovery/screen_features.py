"""The features whose Gram matrix the screen holds."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from minimaxcausal.discovery.features import (
    JITTER,
    MAX_TESTED_LEVELS,
    Column,
    orthonormal,
    products,
)

# The most columns for the products of two variables, and for the slopes by environment.
MAX_PRODUCT_COLUMNS = 900
MAX_SLOPE_COLUMNS = 700

# A block's kind, and then the names of its variables.
Key = tuple[str, ...]


def feature_blocks(columns: Mapping[str, Column], env: str) -> dict[Key, np.ndarray]:
    """Each variable's "curves" to condition on, its "response" and the "shapes" that it is tested
    by, and the "product" of each pair that there is room for."""
    blocks: dict[Key, np.ndarray] = {}
    for name, column in sorted(columns.items()):
        curves = column.curves - column.curves.mean(0)
        curves /= np.linalg.norm(curves, axis=0) + 1e-9
        blocks["curves", name] = orthonormal(curves, JITTER)
        if column.codes is None:
            rank = column.position
            blocks["response", name] = np.hstack([column.linear, rank])
            blocks["shapes", name] = np.hstack([rank, np.cos(1.2 * rank), np.sin(1.5 * rank)])
        else:
            blocks["response", name] = column.linear[:, :MAX_TESTED_LEVELS]
            blocks["shapes", name] = column.linear[:, :MAX_TESTED_LEVELS]
    # Soft clipping keeps one far row from standing for a product.
    lines = {name: 3 * np.tanh(column.linear / 3) for name, column in sorted(columns.items())}
    pairs = list(itertools.combinations(lines, 2))
    for group, room in (
        ([pair for pair in pairs if env in pair], MAX_SLOPE_COLUMNS),
        ([pair for pair in pairs if env not in pair], MAX_PRODUCT_COLUMNS),
    ):
        widths = {(a, b): lines[a].shape[1] * lines[b].shape[1] for a, b in group}
        # All pairs up to some width, so that no order among the variables decides.
        for width in sorted(set(widths.values())):
            alike = [pair for pair in group if widths[pair] == width]
            if (room := room - width * len(alike)) >= 0:
                blocks |= {("product", a, b): products(lines[a], lines[b]) for a, b in alike}
        smooth = [p for p in group if all(columns[name].codes is None for name in p)]
        for a, b in smooth if room >= 2 * len(smooth) else ():
            # A function of a sum that is odd, as tanh is, shows in the third order only.
            factors = np.hstack([np.ones_like(lines[a]), lines[a], lines[b]])
            blocks["product", a, b] = blocks["product", a, b] * factors
    return blocks
