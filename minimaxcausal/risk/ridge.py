"""Ridge regression with one penalty per block of features, chosen on held-out folds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.risk.elimination import eliminated, squares_saved, substitute
from minimaxcausal.utils.threads import checkpoint

OFF = math.inf
# Penalties are noise variance over prior variance: from all but noiseless to all but null.
PENALTIES = (1e-4, 1e-2, 0.1, 1.0, 5.0, 25.0, 125.0, 600.0, 3e3, 2e4)
# A block must save this many rows' worth of held-out error, and this share of it.
# Chance does in under 1% of linear models, and an adversary would exploit whatever it lets in.
MIN_GAIN_ROWS = 16.0
MIN_GAIN_SHARE = 0.002
# Nor is it tried on the folds unless it adds this much to twice the log marginal likelihood, which
# is on the same scale and takes one solution for their five.
MIN_EVIDENCE = 4.0

Penalties = tuple[float, ...]


class FoldedRidge:
    """Feature 0 is the unpenalised intercept. Each block has a penalty. The line is first."""

    def __init__(self, blocks: Sequence[Tensor], y: Tensor, weight: Tensor, folds: Tensor) -> None:
        self.widths = [1, *(block.shape[1] for block in blocks)]
        self._products = FoldProducts([torch.ones_like(weight), *blocks, y], weight, folds)
        self._n_rows, self._total = len(y), float((weight * y**2).sum())
        self._errors: dict[Penalties, float] = {}

    def solve(self, penalties: Penalties) -> Tensor:
        """Coefficients fitted on all rows, zero in the blocks that are off."""
        return self._solve(penalties, self._table(_on(penalties)).sum(0, keepdims=True))[0]

    def solve_folds(self, penalties: Penalties) -> Tensor:
        """Coefficients fitted without each fold in turn."""
        table = self._table(_on(penalties))
        return self._solve(penalties, table.sum(0) - table)

    def draw_errors(self, penalties: Penalties, count: int, generator: torch.Generator) -> Tensor:
        """Draws of the coefficients' posterior error, for a noise of variance 1."""
        diagonal = self._diagonal(penalties)
        on = np.isfinite(diagonal)
        system = eliminated(self._table(_on(penalties)).sum(0, keepdims=True), 0, diagonal[on])[0]
        root = torch.from_numpy(system[:, : len(system)])
        noise = torch.randn(len(root), count, generator=generator, dtype=root.dtype)
        errors = root.new_zeros(len(on), count)
        errors[on] = torch.linalg.solve_triangular(root, noise, upper=True)
        return errors

    def tune_line(self) -> Penalties:
        """The best penalties with every nonlinear block off."""
        return self._best((OFF,) * (len(self.widths) - 1), 0)

    def tune(self) -> Penalties:
        """Start from the linear block, and add the best other block while one pays."""
        penalties, errors = self.tune_line(), self._errors
        least_share = max(MIN_GAIN_ROWS / self._n_rows, MIN_GAIN_SHARE)
        while waiting := [b for b in range(1, len(penalties)) if penalties[b] == OFF]:
            errors_of = {(one := self._best(penalties, b)): (errors[one], b) for b in waiting}
            proposal = min(errors_of, key=errors_of.__getitem__)
            if errors[proposal] >= errors[penalties] * (1 - least_share):
                break
            added, penalties = errors_of[proposal][1], proposal
            for block in range(len(penalties)):
                if block == 0 or (block != added and penalties[block] != OFF):
                    penalties = self._best(penalties, block)
        return penalties

    def _best(self, penalties: Penalties, block: int) -> Penalties:
        """Vary one block's penalty: all of the line's, and another's while the error falls."""
        checkpoint()

        def trial(penalty: float) -> Penalties:
            return (*penalties[:block], penalty, *penalties[block + 1 :])

        others, options = self._diagonal(trial(OFF)), (*PENALTIES, OFF)
        fixed, table = others[np.isfinite(others)], self._table([*_on(trial(OFF)), block + 1])
        # The other blocks are eliminated once, so that each trial solves for this one alone.
        without_each = cache(lambda: eliminated(table.sum(0) - table, 0, fixed))

        def with_penalty(systems: np.ndarray, penalty: float) -> np.ndarray:
            return eliminated(systems.copy(), len(fixed), np.full(self.widths[block + 1], penalty))

        def error(place: int) -> float:
            if (key := trial(options[place])) not in self._errors:
                solved = substitute(with_penalty(without_each(), options[place]))
                left = self._total - squares_saved(table, solved)
                # Below this floor the differences are rounding, and an exact fit stays linear.
                self._errors[key] = max(left, 1e-9 * self._total)
            return self._errors[key]

        if block == 0:
            return trial(options[min(range(len(options)), key=error)])
        start = penalties[block]
        if start == OFF:
            whole = eliminated(table.sum(0, keepdims=True), 0, fixed)
            gain, start = max(
                (self._evidence(with_penalty(whole, p)[0], len(fixed), p), p)
                for p in PENALTIES[1::2]
            )
            if gain < MIN_EVIDENCE:
                return penalties
        place, last = options.index(start), None
        while place != last:
            near = range(max(place - 1, 0), min(place + 2, len(options)))
            place, last = min(near, key=error), place
        return trial(options[place])

    def _evidence(self, system: np.ndarray, start: int, penalty: float) -> float:
        """What a factor's rows from `start` add to twice the log marginal likelihood."""
        before, added = (
            np.square(part).sum() for part in np.split(system[:, len(system) :], [start])
        )
        left = max(self._total - before, 1e-9 * self._total) + 1e-300
        fit = -self._n_rows * math.log(max(1 - added / left, 1e-9))
        freedom = np.log(system.diagonal()[start:] ** 2 / penalty).sum()
        return float(fit - freedom) * (system.shape[1] - len(system))

    def _table(self, parts: Sequence[int]) -> np.ndarray:
        """Each fold's products of these parts with themselves, and then with the response."""
        return self._products.table(parts, [*parts, len(self.widths)])

    def _diagonal(self, penalties: Penalties) -> np.ndarray:
        return np.repeat([1e-8, *penalties], self.widths)

    def _solve(self, penalties: Penalties, systems: np.ndarray) -> Tensor:
        diagonal = self._diagonal(penalties)
        on = np.isfinite(diagonal)
        solved = substitute(eliminated(systems, 0, diagonal[on])).swapaxes(1, 2)
        coefficients = np.zeros((len(systems), len(on), solved.shape[2]))
        coefficients[:, on] = solved
        return torch.from_numpy(coefficients)


def _on(penalties: Penalties) -> list[int]:
    """The intercept and the blocks that are on, as parts of the products."""
    return [0, *(part for part, penalty in enumerate(penalties, 1) if penalty != OFF)]


class FoldProducts:
    """Two parts are multiplied when first asked for. Most pairs of blocks never are."""

    def __init__(self, parts: Sequence[Tensor], weight: Tensor, folds: Tensor) -> None:
        # A fold is a row of this table. A shorter one is padded with rows of no weight.
        _, fold, sizes = np.unique(folds.numpy(), return_inverse=True, return_counts=True)
        real = np.arange(sizes.max()) < sizes[:, None]
        self._rows = np.zeros(real.shape, dtype=int)
        self._rows[real] = np.argsort(fold, kind="stable")
        self._roots = np.sqrt(weight.numpy())[self._rows] * real[..., None]
        self._parts = [part.numpy() for part in parts]
        self._weighted: dict[int, np.ndarray] = {}
        self._products: dict[tuple[int, int], np.ndarray] = {}

    def table(self, rows: Sequence[int], columns: Sequence[int]) -> np.ndarray:
        """Shaped (folds, features of the parts in `rows`, features of those in `columns`)."""
        ends = [
            np.cumsum([0, *(self._parts[p].shape[1] for p in side)]) for side in (rows, columns)
        ]
        table = np.empty((len(self._rows), ends[0][-1], ends[1][-1]))
        for a, top, bottom in zip(rows, ends[0], ends[0][1:], strict=False):
            for b, left, right in zip(columns, ends[1], ends[1][1:], strict=False):
                table[:, top:bottom, left:right] = self._product(a, b)
        return table

    def _product(self, a: int, b: int) -> np.ndarray:
        if a > b:
            return self._product(b, a).swapaxes(1, 2)
        if (a, b) not in self._products:
            # numpy halves the work of a part's product with itself, and torch does not.
            self._products[a, b] = self._part(a).swapaxes(1, 2) @ self._part(b)
        return self._products[a, b]

    def _part(self, number: int) -> np.ndarray:
        if number not in self._weighted:
            self._weighted[number] = self._parts[number][self._rows]
            self._weighted[number] *= self._roots
        return self._weighted[number]
