"""Features for a regression, in blocks that are shrunk separately."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from minimaxcausal.model.regression import Block

# Caps on each block's width. They keep a fit under a second and its features in memory.
MAX_PRODUCTS = 400
MAX_STEPS = 600
MAX_FOURIER_FEATURES = 192
# The index is fitted on all rows.
# With this many rows per input that barely biases a fold's error.
INDEX_ROWS_PER_INPUT = 40


def nonlinear_blocks(x: Tensor, y: Tensor, generator: torch.Generator) -> list[Block]:
    """Propose blocks for standardised inputs `x`: products, sigmoids along each input and
    along one linear index, and random Fourier features ("waves")."""
    n_rows, width = x.shape
    smooth = [j for j in range(width) if len(x[:2000, j].unique()) > 2]
    n_knots = min(max(n_rows // 60, 5), 16)
    blocks = []
    pairs = torch.triu_indices(width, width)
    pairs = pairs[:, (pairs[0] != pairs[1]) | torch.isin(pairs[0], torch.tensor(smooth))]
    if 0 < pairs.shape[1] <= MAX_PRODUCTS:
        blocks.append(Block("products", pairs, x.new_zeros(0)))
    if smooth:
        axes = torch.eye(width, dtype=x.dtype)[:, smooth]
        blocks.append(_steps(x, axes, min(n_knots, max(MAX_STEPS // len(smooth), 2))))
    if width > 1 and smooth and y.shape[1] == 1 and n_rows >= INDEX_ROWS_PER_INPUT * width:
        gram = x.T @ x + 1e-3 * torch.eye(width, dtype=x.dtype)
        direction = torch.linalg.solve(gram, x.T @ y)
        spread = (x @ direction).std()
        if spread > 1e-9:
            blocks.append(_steps(x, direction / spread, n_knots))
    if width > 1:
        count = min(max(n_rows // 8, 32), 48 * width, MAX_FOURIER_FEATURES)
        # Half an octave apart, so that the block holds both slow and quick changes.
        pitch = 2 ** (torch.arange(count, dtype=x.dtype) % 4 / 2 - 0.5) / math.sqrt(width)
        weight = torch.randn(width, count, generator=generator, dtype=x.dtype) * pitch
        phase = torch.rand(count, generator=generator, dtype=x.dtype) * 2 * math.pi
        blocks.append(Block("waves", weight, phase))
    return blocks


def _steps(x: Tensor, directions: Tensor, n_knots: int) -> Block:
    """Smooth steps along each direction, closer together where the rows are dense."""
    along = x @ directions
    shares = torch.linspace(0, 1, n_knots + 2, dtype=x.dtype)
    quantiles = along.sort(dim=0).values[(shares * (len(x) - 1)).long()]
    even = quantiles[0] + shares[:, None] * (quantiles[-1] - quantiles[0])
    knots = 0.6 * quantiles + 0.4 * even
    slope = 4 / (knots[2:] - knots[:-2]).clamp_min(1e-6)
    weight = directions[:, None, :] * slope
    return Block("steps", weight.flatten(1), (-knots[1:-1] * slope).flatten())
