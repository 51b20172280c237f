"""Fitting a regression."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.model.arrays import one_hot, operations
from minimaxcausal.model.regression import Block, Curve, Regression
from minimaxcausal.outcome import Link, Outcome
from minimaxcausal.regression.glm import solve_glm
from minimaxcausal.risk.basis import nonlinear_blocks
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
) -> tuple[Regression, Tensor]:
    """Regress float64 `response` on `values`. Returns the fit and its out-of-fold predictions.

    With every nonlinear block off, which is where the search starts, this is ridge regression.
    """
    y = one_hot(response[:, None], [outcome.n_outputs])
    center, scale, x = standardised(one_hot(values, n_levels), 1e-9)
    blocks = nonlinear_blocks(x, y - y.mean(0), generator) if x.shape[1] else []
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
    return Curve(intercept[0], slopes, used, their_slopes, N_DRAWS, limit)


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
