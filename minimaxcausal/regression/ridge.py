"""Ridge regression with one penalty per block of features, chosen on held-out folds."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from minimaxcausal.utils.threads import checkpoint

OFF = math.inf
# Penalties are noise variance over prior variance: from all but noiseless to all but null.
PENALTIES = (1e-4, 1e-2, 0.1, 1.0, 5.0, 25.0, 125.0, 600.0, 3e3, 2e4)
# A block must save this many rows' worth of held-out error, and this share of it.
# Chance does in under 1% of linear models, and an adversary would exploit whatever it lets in.
MIN_GAIN_ROWS = 16.0
MIN_GAIN_SHARE = 0.002


class FoldedRidge:
    """Holds each fold's cross-products, so that trying a penalty does not touch the rows.

    Feature 0 is the unpenalised intercept. `widths` splits the rest into blocks.
    """

    def __init__(
        self, features: Tensor, y: Tensor, weight: Tensor, folds: Tensor, widths: Sequence[int]
    ) -> None:
        self.widths = torch.tensor([1, *widths])
        self._n_rows = len(y)
        grams, moments = [], []
        for fold in folds.unique():
            rows = folds == fold
            root = weight[rows].sqrt()
            part = features[rows].mul_(root)
            grams.append(part.T @ part)
            moments.append(part.T @ (y[rows] * root))
        self._gram, self._moment = torch.stack(grams), torch.stack(moments)
        self._total = float((weight * y**2).sum())

    def solve(self, penalties: Sequence[float]) -> Tensor:
        """Coefficients fitted on all rows, zero in the blocks that are off."""
        return self._solve(penalties, self._gram.sum(0)[None], self._moment.sum(0)[None])[0]

    def solve_folds(self, penalties: Sequence[float]) -> Tensor:
        """Coefficients fitted without each fold in turn."""
        return self._solve(
            penalties, self._gram.sum(0) - self._gram, self._moment.sum(0) - self._moment
        )

    def draw_errors(
        self, penalties: Sequence[float], count: int, generator: torch.Generator
    ) -> Tensor:
        """Draws of the coefficients' posterior error, for a noise of variance 1."""
        diagonal = self._diagonal(penalties)
        on = diagonal.isfinite()
        root = torch.linalg.cholesky(self._gram.sum(0)[on][:, on] + torch.diag(diagonal[on]))
        noise = torch.randn(len(root), count, generator=generator, dtype=root.dtype)
        errors = root.new_zeros(len(on), count)
        errors[on] = torch.linalg.solve_triangular(root.T, noise, upper=True)
        return errors

    def tune_line(self) -> list[float]:
        """The best penalties with every nonlinear block off."""
        return self._best([OFF] * (len(self.widths) - 1), 0, (OFF, *PENALTIES))[1]

    def tune(self) -> list[float]:
        """Start from the linear block, and add the best other block while one pays."""
        penalties = [OFF] * (len(self.widths) - 1)
        error, penalties = self._best(penalties, 0, (OFF, *PENALTIES))
        while waiting := [b for b in range(1, len(penalties)) if penalties[b] == OFF]:
            tried, proposal = min(self._best(penalties, b, PENALTIES) for b in waiting)
            if error - tried <= error * max(MIN_GAIN_ROWS / self._n_rows, MIN_GAIN_SHARE):
                break
            error, penalties = tried, proposal
            for block in range(len(penalties)):
                if block == 0 or penalties[block] != OFF:
                    error, penalties = self._best(penalties, block, (OFF, *PENALTIES))
        return penalties

    def _best(
        self, penalties: list[float], block: int, options: Sequence[float]
    ) -> tuple[float, list[float]]:
        """Vary one block's penalty. Returns the least held-out error, and the penalties."""
        checkpoint()
        trials = [[*penalties[:block], option, *penalties[block + 1 :]] for option in options]
        others = self._diagonal([*penalties[:block], OFF, *penalties[block + 1 :]])
        fixed, start = others.isfinite().nonzero()[:, 0], int(self.widths[: block + 1].sum())
        used = torch.cat([fixed, start + torch.arange(int(self.widths[block + 1]))])
        gram, moment = self._gram[:, used[:, None], used], self._moment[:, used]
        rest = torch.cat([gram.sum(0) - gram, moment.sum(0) - moment], dim=2)
        # The other blocks are eliminated once, so that each trial solves for this one alone.
        k, width = len(fixed), len(used) - len(fixed)
        solved = _ridge(rest[:, :k, :k], rest[:, :k, k:], others[fixed])
        left = rest[:, k:, k:] - rest[:, k:, :k] @ solved
        results = []
        for trial in trials:
            own = _ridge(
                left[..., :width], left[..., width:], others.new_full((width,), trial[block])
            )
            coefficients = torch.cat([solved[..., width:] - solved[..., :width] @ own, own], dim=1)
            error = self._total + float((coefficients * (gram @ coefficients - 2 * moment)).sum())
            # Below this floor the differences are rounding, and an exact fit stays linear.
            results.append((max(error, 1e-9 * self._total), trial))
        return min(results)

    def _diagonal(self, penalties: Sequence[float]) -> Tensor:
        return torch.tensor([1e-8, *penalties], dtype=torch.float64).repeat_interleave(self.widths)

    def _solve(self, penalties: Sequence[float], gram: Tensor, moment: Tensor) -> Tensor:
        return _ridge(gram, moment, self._diagonal(penalties))


def _ridge(gram: Tensor, moment: Tensor, diagonal: Tensor) -> Tensor:
    """Solve a batch of ridge systems. An infinite penalty gives a zero coefficient."""
    on = diagonal.isfinite()
    if not on.all():
        coefficients = torch.zeros_like(moment)
        coefficients[:, on] = _ridge(gram[:, on][:, :, on], moment[:, on], diagonal[on])
        return coefficients
    return torch.cholesky_solve(moment, torch.linalg.cholesky(gram + torch.diag(diagonal)))
