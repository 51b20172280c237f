"""How each variable arises: from its parents and noise, or from the adversary's range."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.model.regression import Regression
from minimaxcausal.model.retired import ClampedRegression
from minimaxcausal.outcome import Numeric
from minimaxcausal.outcome.count import Dispersion
from minimaxcausal.regression.glm import fit_dispersion
from minimaxcausal.risk.regression import draw_rows, fit_regression
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import cast

# Rows used for one mechanism. Beyond this its error is far below the adversary's.
MAX_ROWS = 30_000
# With fewer rows that have a variable and its parents, the filled rows are used too.
MIN_COMPLETE_ROWS = 50
# Residuals are kept as this many equally likely values.
N_QUANTILES = 1024
# The fitted spread stays above this share of its mean, so no residual is blown up.
MIN_SPREAD = 0.2
# Share of a mutable variable's values left out at each end of its default range.
TRIM = 0.005
# The adversary picks among evenly spaced values and the quartiles, which serve skewed data.
N_EVEN_VALUES = 9
QUARTILES = (0.25, 0.5, 0.75)


@dataclass(frozen=True)
class Mechanism:
    """`mean(parents) + spread(parents) * residual`, or a draw from fitted probabilities."""

    mean: Regression
    spread: Regression | None
    min_spread: float
    residuals: Tensor

    def draw(self, parents: Tensor, uniform: Tensor) -> Tensor:
        mean = self.mean(parents)
        return self.mean.outcome.draw(mean, uniform, lambda: self.noise(parents, uniform))

    def noise(self, parents: Tensor, uniform: Tensor) -> Tensor:
        noise = pick(self.residuals, uniform)
        if self.spread is None:
            return noise
        return noise * self.spread(parents)[..., 0].clamp_min(self.min_spread)


@dataclass(frozen=True)
class CountMechanism:
    """A rate, whose noise has the variance that `dispersion` gives its mean."""

    mean: Regression
    dispersion: Dispersion
    residuals: Tensor

    spread = None

    def draw(self, parents: Tensor, uniform: Tensor) -> Tensor:
        mean = self.mean(parents)
        noise = pick(self.residuals, uniform) * self.dispersion(mean[..., 0]).sqrt()
        return self.mean.outcome.draw(mean, uniform, lambda: noise)


@dataclass(frozen=True)
class Range:
    """What a mutable variable may be set to.

    The adversary picks from `values`. Predictors also train on all that lies between `low`
    and `high`, which are equal where the variable takes no other values.
    """

    values: Tensor
    low: float
    high: float

    def draw(self, uniform: Tensor) -> Tensor:
        listed = pick(self.values, uniform * 2 % 1)
        if self.low == self.high:
            return listed
        return torch.where(uniform < 0.5, self.low + uniform * 2 * (self.high - self.low), listed)


def pick(values: Tensor, uniform: Tensor) -> Tensor:
    return values[(uniform * len(values)).long().clamp_max(len(values) - 1)]


def fit_mechanism(
    data: Dataset,
    child: int,
    parents: tuple[int, ...],
    seed: int,
    like: Mechanism | CountMechanism | None = None,
) -> Mechanism | CountMechanism:
    """Fit one stable mechanism on the pooled rows, with out-of-fold residuals as its noise.

    Given one that it is `like`, it has no kind of curve, and no spread, that that one lacks.
    """
    generator, data = stream(seed, Stream.MECHANISM, child), data.known()
    complete = data.complete_rows([data.names[j] for j in (child, *parents)])
    if MIN_COMPLETE_ROWS <= len(complete) < data.n_rows:
        data = data.take(complete)
    values, folds, weights = draw_rows(data, MAX_ROWS, generator)
    inputs, response = values[:, list(parents)], values[:, child]
    n_levels = [data.variables[parent].n_levels for parent in parents]
    outcome = data.outcome if child == len(data.covariates) else data.variables[child].outcome
    how = folds, generator, weights
    mean, held_out = fit_regression(
        inputs, n_levels, response, outcome, *how, like.mean if like else None
    )
    if not outcome.has_noise:
        return cast(Mechanism(mean, None, 0.0, response.new_zeros(0)))

    residuals = response - held_out[:, 0]
    if outcome.counted:
        means, poisson = mean(inputs)[:, 0], 1 / data.case_weights.mean()
        dispersion = fit_dispersion(means.numpy(), residuals.numpy(), weights.numpy(), poisson)
        table = _quantiles(residuals, dispersion(means).sqrt(), weights)
        return cast(CountMechanism(mean, dispersion, table))
    size = residuals.abs()
    least = MIN_SPREAD * float(size.mean()) + 1e-12
    spread, usual = None, like.spread if like else None
    if parents and (usual or not like):
        fitted, held_out = fit_regression(inputs, n_levels, size, Numeric(), *how, usual)
        spread = fitted if _explains(size, held_out[:, 0]) else None
    scale = spread(inputs)[:, 0].clamp_min(least) if spread else torch.ones_like(size)
    return cast(Mechanism(mean, spread, least, _quantiles(residuals, scale, weights)))


def _quantiles(residuals: Tensor, scale: Tensor, weights: Tensor) -> Tensor:
    """Equally likely values of the residuals over their scale."""
    shares = (np.arange(N_QUANTILES) + 0.5) / N_QUANTILES
    ordered, order = (residuals / scale).sort()
    ranks = weights[order].cumsum(0)
    table = torch.from_numpy(
        np.interp(shares, (ranks - ranks[0]) / (ranks[-1] - ranks[0]), ordered)
    )
    table -= table.mean()
    # Quantiles thin the tails; put back the variance that the residuals really have.
    table *= (weights @ residuals**2 / (table.var() * (weights @ scale**2) + 1e-24)).sqrt()
    return table


def _explains(size: Tensor, held_out: Tensor) -> bool:
    """Whether the parents predict the residuals' size by more than two standard errors."""
    gain = (size - size.mean()).square() - (size - held_out).square()
    return bool(gain.mean() > 2 * gain.std() / len(gain) ** 0.5)


def fit_range(data: Dataset, column: int, allowed: tuple[float, ...] | None) -> Range:
    """The observed range less outliers, or the observed values where they are few.

    `allowed` overrides it, in encoded units: the levels of a discrete variable, or two ends.
    """
    observed = data.values[data.complete_rows([data.names[column]]), column]
    distinct = np.unique(observed)
    few = len(distinct) <= N_EVEN_VALUES + len(QUARTILES)
    if data.variables[column].discrete or (few and allowed is None):
        return Range(torch.tensor(allowed or distinct, dtype=torch.float32), 0.0, 0.0)
    low, high = np.quantile(observed, [TRIM, 1 - TRIM])
    start, stop = allowed or (low, high)
    quartiles = np.quantile(observed, QUARTILES).clip(start, stop)
    values = np.unique(np.r_[np.linspace(start, stop, N_EVEN_VALUES), quartiles])
    return Range(
        torch.tensor(values, dtype=torch.float32), float(min(low, start)), float(max(high, stop))
    )


class ClampedMechanism(Mechanism):
    """Format 2's mechanism of a number, whose noise is clamped with its mean."""

    def draw(self, parents: Tensor, uniform: Tensor) -> Tensor:
        assert isinstance(self.mean, ClampedRegression)
        return self.mean.score(parents, self.noise(parents, uniform)[..., None])[..., 0]
