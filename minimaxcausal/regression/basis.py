"""Features for a regression, in blocks that are shrunk separately."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

# Caps on each block's width. They keep a fit under a second and its features in memory.
MAX_PRODUCTS = 400
MAX_STEPS = 600
MAX_FOURIER_FEATURES = 192
# Features computed at once; sized to stay in the CPU's cache.
CHUNK = 2**17
# The index is fitted on all rows.
# With this many rows per input that barely biases a fold's error.
INDEX_ROWS_PER_INPUT = 40
# Keeps a distance finite across inputs that are collinear in training.
MIN_VARIANCE = 1e-3


def one_hot(values: Tensor, n_levels: Sequence[int]) -> Tensor:
    """Replace each column that has three or more levels by its indicators."""
    if all(count <= 2 for count in n_levels):
        return values
    # Each indicator stays whole in memory, which is many times quicker than interleaving them.
    columns, widths = values.movedim(-1, 0), [count if count > 2 else 1 for count in n_levels]
    result = values.new_empty(sum(widths), *values.shape[:-1])
    for column, part in zip(columns, result.split(widths), strict=True):
        if len(part) == 1:
            part.copy_(column)
        else:
            levels = torch.arange(len(part)).to(values).view(-1, *[1] * column.dim())
            torch.eq(column.contiguous(), levels, out=part)
    return result.movedim(0, -1)


def whitening(x: Tensor, min_variance: float = MIN_VARIANCE) -> Tensor:
    """The matrix that makes the distances between these rows Mahalanobis distances.

    An indicator keeps its scale, so that a rare level is not taken to lie far away.
    """
    spread = x.std(0, correction=0)
    scale = torch.where(((x == 0) | (x == 1)).all(0) | (spread < 1e-9), 1.0, spread)
    z = (x - x.mean(0)) / scale
    variances, axes = torch.linalg.eigh(z.T @ z / len(z))
    return axes * (variances.clamp_min(0) + min_variance).rsqrt() / scale[:, None]


def cosine_in_place(x: Tensor) -> Tensor:
    """On some processors, numpy's single-precision cosine is several times quicker than torch's."""
    if x.device.type != "cpu" or x.dtype != torch.float32:
        return x.cos_()
    np.cos(x.numpy(), out=x.numpy())
    return x


def narrow_product(a: Tensor, b: Tensor) -> Tensor:
    """`a @ b`, where `b` has few columns. On some processors numpy is four times as quick at it."""
    return torch.from_numpy(a.numpy() @ b.numpy()) if a.device.type == "cpu" else a @ b


@dataclass(frozen=True)
class Block:
    """Features `g(x @ weight + bias)`, or for "products" the pairs of columns in `weight`."""

    kind: str
    weight: Tensor
    bias: Tensor

    def __call__(self, x: Tensor) -> Tensor:
        if self.kind == "products":
            return x[..., self.weight[0]] * x[..., self.weight[1]]
        inner = torch.nn.functional.linear(x, self.weight.T, self.bias)
        return cosine_in_place(inner) if self.kind == "waves" else inner.sigmoid_()

    def times(self, x: Tensor, slopes: Tensor) -> Tensor:
        """The features times `slopes`, without ever holding those of all the rows."""
        rows = x.reshape(-1, x.shape[-1])
        if self.kind == "products":
            form = x.new_zeros(x.shape[-1], x.shape[-1], slopes.shape[1])
            form = form.index_put_(tuple(self.weight), slopes).flatten(1).T
            pieces = [
                (form @ part).view(len(part), -1, part.shape[1]).mul_(part[:, None]).sum(0).T
                for part in rows.T.contiguous().split(CHUNK // len(form) + 1, dim=1)
            ]
            return torch.cat(pieces).view(*x.shape[:-1], slopes.shape[1])
        pieces = [
            narrow_product(self(part), slopes) for part in rows.split(CHUNK // len(slopes) + 1)
        ]
        return torch.cat(pieces).view(*x.shape[:-1], slopes.shape[1])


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
