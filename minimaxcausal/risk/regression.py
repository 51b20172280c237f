"""Fitting a linear model plus a penalised spline, whose blocks are shrunk separately."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.model.arrays import one_hot, operations
from minimaxcausal.model.regression import Block, Curve, Regression
from minimaxcausal.outcome import Link, Outcome
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.risk.ridge import OFF, FoldedRidge, Penalties
from minimaxcausal.risk.tensors import standardised

N_FOLDS = 5
# The Newton steps at which the penalties are chosen, under a curved link. The line is alone until
# the first, so that the nonlinear blocks are not taken in merely to mimic the link.
TUNING_STEPS = (5, 7)
MAX_STEPS = 16
# The fit has settled when no mean moves by more than this.
TOLERANCE = 0.005
# Draws of a curve's estimation error, which give its variance to within about a half.
N_DRAWS = 7
# A curve counts in full while its variance is under this share of the noise's, where it moves a
# risk by no more than that, or under what it is at some training row.
NEGLIGIBLE_VARIANCE = 0.05
# Caps on each block's width. They keep a fit under a second and its features in memory.
MAX_PRODUCTS = 400
MAX_SIGMOIDS = 600
MAX_FOURIER_FEATURES = 192
# The index is fitted on all rows.
# With this many rows per input that barely biases a fold's error.
INDEX_ROWS_PER_INPUT = 40


def random_folds(n_rows: int, generator: torch.Generator) -> Tensor:
    return torch.randperm(n_rows, generator=generator) % N_FOLDS


def fit_regression(
    values: Tensor,
    n_levels: Sequence[int],
    response: Tensor,
    outcome: Outcome,
    folds: Tensor,
    generator: torch.Generator,
    weights: Tensor | None = None,
    like: Regression | None = None,
) -> tuple[Regression, Tensor]:
    """Regress float64 `response` on `values`. Returns the fit and its out-of-fold predictions.

    With every nonlinear block off, which is where the search starts, this is ridge regression.
    Given a fit that it is `like`, only that one's kinds of block are tried.
    """
    y = one_hot(response[:, None], [outcome.n_outputs])
    center, scale, x = standardised(one_hot(values, n_levels), 1e-9)
    kinds = like and {block.kind for block in (like.curve.blocks if like.curve else ())}
    blocks = nonlinear_blocks(x, y - y.mean(0), generator) if x.shape[1] and kinds != set() else []
    blocks = [block for block in blocks if not kinds or block.kind in kinds]
    parts = [x, *(block(x) for block in blocks)]
    weights = torch.ones_like(y[:, :1]) if weights is None else weights[:, None]
    ridge, penalties = _solve(outcome.joint_link, parts, y, weights, folds)

    by_fold = _scores(parts, ridge.solve_folds(penalties).transpose(0, 1).flatten(1))
    fold = folds.unique(return_inverse=True)[1]
    held_out = by_fold.view(len(y), -1, y.shape[1])[torch.arange(len(y)), fold]
    curved = _has_curve(penalties)
    line = ridge.solve(ridge.tune_line() if curved else penalties)
    regression = Regression(
        tuple(n_levels),
        outcome,
        center,
        scale,
        x.amin(0),
        x.amax(0),
        line[0],
        line[1 : 1 + x.shape[1]],
        _curve(ridge, penalties, line, parts, blocks, generator) if curved else None,
    )
    return regression, regression.mean_of(held_out)


def _has_curve(penalties: Penalties) -> bool:
    return any(penalty != OFF for penalty in penalties[1:])


def _curve(
    ridge: FoldedRidge,
    penalties: Penalties,
    line: Tensor,
    parts: list[Tensor],
    blocks: list[Block],
    generator: torch.Generator,
) -> Curve:
    errors = ridge.draw_errors(penalties, N_DRAWS, generator)
    limit = max(float(_scores(parts, errors).square().mean(1).max()), NEGLIGIBLE_VARIANCE)
    coefficients = torch.cat([ridge.solve(penalties) - line, errors], dim=1)
    intercept, slopes, *block_slopes = coefficients.split(ridge.widths)
    kept = [b for b in range(len(blocks)) if penalties[b + 1] != OFF]
    used, their_slopes = tuple(blocks[b] for b in kept), tuple(block_slopes[b] for b in kept)
    reach = float(_scores(parts, coefficients[:, :-N_DRAWS]).abs().max())
    return Curve(intercept[0], slopes, used, their_slopes, N_DRAWS, limit, reach)


def _scores(parts: list[Tensor], coefficients: Tensor) -> Tensor:
    """The intercept comes first. A block that is off costs nothing."""
    intercept, *slopes = coefficients.split([1, *(part.shape[1] for part in parts)])
    total = intercept.repeat(len(parts[0]), 1)
    for part, own in zip(parts, slopes, strict=True):
        if own.any():
            total += operations(part).narrow_product(part, own)
    return total


def _solve(
    link: Link, parts: list[Tensor], y: Tensor, weights: Tensor, folds: Tensor
) -> tuple[FoldedRidge, Penalties]:
    """The last least-squares problem of Newton's method, and the penalties."""
    penalties = (1.0, *[OFF] * (len(parts) - 1))
    line_stands = False
    weights = torch.from_numpy(link.counting(y[:, 0].numpy(), weights[:, 0].numpy()))[:, None]

    def refit(
        step: int, working: np.ndarray, information: np.ndarray
    ) -> tuple[FoldedRidge, np.ndarray]:
        nonlocal penalties, line_stands
        weight = torch.from_numpy(information[:, :1]) * weights
        ridge = FoldedRidge(parts, torch.from_numpy(working), weight, folds)
        if step in TUNING_STEPS:
            # Without a curve the scores have barely moved since, and none would pay now either.
            penalties = ridge.tune_line() if line_stands else ridge.tune()
            line_stands = not _has_curve(penalties)
        return ridge, _scores(parts, ridge.solve(penalties)).numpy()

    start, warm_up = link.null_score(y.numpy(), weights[:, 0].numpy()), TUNING_STEPS[-1]
    return solve_glm(link, y.numpy(), start, refit, TOLERANCE, MAX_STEPS, warm_up), penalties


def draw_rows(
    data: Dataset, most_rows: int, generator: torch.Generator
) -> tuple[Tensor, Tensor, Tensor]:
    """Up to so many rows, their folds, which keep each cluster whole, and their weights."""
    data = data.known()
    data = data.take(torch.randperm(data.n_rows, generator=generator)[:most_rows].numpy())
    folds = random_folds(data.n_units, generator)
    if data.cluster is not None:
        folds = folds[data.cluster]
    return torch.from_numpy(data.values), folds, torch.from_numpy(data.row_weights)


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
        blocks.append(_steps(x, axes, min(n_knots, max(MAX_SIGMOIDS // len(smooth), 2))))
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
