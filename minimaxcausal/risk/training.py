"""Training do-predictors on simulated rows, many classes at a time (appendix C.1).

With the mutable variables set at random, `E[Y | x_S', do(x_M)]` is a plain regression. Its
linear part is solved exactly for each class; networks learn only what that leaves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

from minimaxcausal.model.arrays import one_hot, widths
from minimaxcausal.model.network import Encoder, Predictors, Weights
from minimaxcausal.outcome import Outcome
from minimaxcausal.risk.adam import Adam
from minimaxcausal.risk.options import Effort
from minimaxcausal.risk.simulator import Simulator, fit_encoder
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import normal

WIDTH = 32
BATCH = 256
LEARNING_RATE = 0.025
# A shared network sees this many classes in a step, each on this many rows.
SHARED_CLASSES = 16
SHARED_BATCH = 64
SHARED_LEARNING_RATE = 0.012
# Ridge penalties tried for a network's last layer. The last one turns the network off.
OUTPUT_PENALTIES = (1e-4, 1e-3, 1e-2, 1.0, 1e9)
# Keeps the linear part solvable with collinear inputs, such as a factor's indicators.
JITTER = 1e-6


@dataclass(frozen=True)
class Sample:
    """Encoded rows simulated under do(), with their second moments."""

    encoder: Encoder
    x: Tensor
    y: Tensor
    gram: Tensor
    moment: Tensor
    outcome: Outcome

    @classmethod
    def simulate(cls, model: Simulator, effort: Effort, seed: int, device: str) -> Sample:
        draws = model.draws(effort.training_rows, stream(seed, Stream.TRAINING_ROWS), device)
        rows = model.rows(draws, model.for_training(draws))
        encoder = fit_encoder(rows, tuple(range(model.target)), model.n_levels)
        x, y = encoder(rows[:, :-1]), one_hot(rows[:, -1:], model.n_levels[-1:]).clone()
        exact = x.double()
        gram, moment = exact.T @ exact / len(x), exact.T @ (y - y.mean(0)).double() / len(x)
        return cls(encoder, x, y, gram, moment, model.outcome)

    def restrict(self, used: Tensor) -> Sample:
        """Keep only the variables flagged in `used`."""
        kept, whole = self.widen(used[None])[0].bool(), self.encoder
        places = [i for i, j in enumerate(whole.columns) if used[j]]
        encoder = Encoder(
            tuple(whole.columns[i] for i in places),
            tuple(whole.n_levels[i] for i in places),
            *(vector[kept] for vector in (whole.center, whole.scale, whole.low, whole.high)),
        )
        return replace(
            self,
            encoder=encoder,
            x=self.x[:, kept].contiguous(),
            gram=self.gram[kept][:, kept],
            moment=self.moment[kept],
        )

    def widen(self, masks: Tensor) -> Tensor:
        """Turn masks over all variables into masks over the inputs."""
        counts = masks.new_tensor(widths(self.encoder.n_levels), dtype=torch.long)
        return masks[:, list(self.encoder.columns)].repeat_interleave(counts, dim=1).float()

    def masked_gram(self, masks: Tensor, jitter: float) -> Tensor:
        kept = self.gram * masks[:, :, None] * masks[:, None, :]
        return kept + torch.diag_embed(1 - masks + jitter)

    def linear(self, masks: Tensor) -> Tensor:
        """Each class's least-squares slopes."""
        moment = self.moment * masks[:, :, None]
        return torch.linalg.solve(self.masked_gram(masks, JITTER), moment).float()

    def left(self, slopes: Tensor) -> Tensor:
        """The standard deviation of what each class's linear part leaves."""
        explained = (slopes * self.moment.float()).sum(1, keepdim=True)
        return (self.y.var(0) - explained).mean(2, keepdim=True).clamp_min(1e-6).sqrt()


def train_own(sample: Sample, variables: Tensor, steps: int, seed: int) -> Predictors:
    """Give each class a network of its own, and train them side by side.

    `variables` has a row of flags per class. All start from the same weights and see the same
    rows, so that their differences come from their inputs alone.
    """
    sample = sample.restrict(variables.any(0))
    masks = sample.widen(variables)
    count, width = masks.shape
    slopes = sample.linear(masks)
    left, mean = sample.left(slopes), sample.y.mean(0).expand(count, 1, -1)
    # The network gets the inputs twice. Whitened, they expose small differences between
    # correlated inputs, which often carry the signal. Raw, they suit curves in a single input.
    spread, axes = torch.linalg.eigh(sample.masked_gram(masks, 1e-3))
    whiten = (axes * spread.rsqrt()[:, None, :] @ axes.mT).float()
    views = torch.cat([torch.diag_embed(masks), whiten * masks[:, :, None]], dim=2)
    views = views / (2 * masks.sum(1).clamp_min(1)).sqrt()[:, None, None]

    generator = stream(seed, Stream.OWN_NETWORK)
    start = [normal(generator, 2 * width, WIDTH), *_deeper_layers(generator, sample)]
    start = [tensor.to(masks.device).repeat(count, 1, 1) for tensor in start]

    def weights(learned: Sequence[Tensor]) -> Weights:
        return Weights(slopes, mean, views @ learned[0], *learned[1:])

    def loss(step: int, learned: Sequence[Tensor]) -> Tensor:
        first = step * BATCH % (len(sample.x) // 2)
        x, y = sample.x[first : first + BATCH], sample.y[first : first + BATCH]
        return _network_loss(weights(learned), x, y, left) * count

    trained = weights(_minimise(loss, start, steps, LEARNING_RATE))
    return Predictors(sample.encoder, _solve_output(trained, sample, masks), sample.outcome)


@dataclass(frozen=True)
class SharedNetwork:
    """One network for all classes. The class's mask sets its first layer."""

    sample: Sample
    learned: tuple[Tensor, ...]

    def predictors(self, variables: Tensor) -> Predictors:
        masks = self.sample.widen(variables)
        slopes = self.sample.linear(masks)
        weights = self.weights(masks, slopes)
        weights = replace(weights, output=weights.output * self.sample.left(slopes))
        return Predictors(self.sample.encoder, weights, self.sample.outcome)

    def weights(self, masks: Tensor, slopes: Tensor) -> Weights:
        inputs, by_linear, by_mask, by_mask_later, bias, second, second_bias, output = self.learned
        count = len(masks)
        return Weights(
            slopes,
            self.sample.y.mean(0).expand(count, 1, -1),
            masks[:, :, None] * inputs + slopes @ by_linear,
            (masks @ by_mask)[:, None] + bias,
            second.expand(count, -1, -1),
            (masks @ by_mask_later)[:, None] + second_bias,
            output.expand(count, -1, -1),
        )


def train_shared(sample: Sample, variables: Tensor, steps: int, seed: int) -> SharedNetwork:
    """Train one network on the classes in `variables`, a few at random in each step."""
    masks = sample.widen(variables)
    slopes = torch.cat([sample.linear(part) for part in masks.split(256)])
    left, width = sample.left(slopes), masks.shape[1]
    generator = stream(seed, Stream.SHARED_NETWORK)
    start = [
        normal(generator, width, WIDTH) / math.sqrt(width),
        normal(generator, sample.y.shape[1], WIDTH),
        normal(generator, width, WIDTH) * 0.05,
        normal(generator, width, WIDTH) * 0.05,
        *_deeper_layers(generator, sample),
    ]
    start = [tensor.to(masks.device) for tensor in start]
    chosen = torch.randint(len(masks), (steps, SHARED_CLASSES), generator=generator)
    size = SHARED_CLASSES * SHARED_BATCH

    def loss(step: int, learned: Sequence[Tensor]) -> Tensor:
        first, classes = step * size % len(sample.x), chosen[step]
        x = sample.x[first : first + size].view(SHARED_CLASSES, SHARED_BATCH, width)
        y = sample.y[first : first + size].view(SHARED_CLASSES, SHARED_BATCH, -1)
        weights = SharedNetwork(sample, tuple(learned)).weights(masks[classes], slopes[classes])
        return _network_loss(weights, x, y, left[classes])

    return SharedNetwork(sample, _minimise(loss, start, steps, SHARED_LEARNING_RATE))


def _deeper_layers(generator: torch.Generator, sample: Sample) -> list[Tensor]:
    """Starting values of `Weights`, from `first_bias` to `output`."""
    return [
        normal(generator, 1, WIDTH),
        normal(generator, WIDTH, WIDTH) / math.sqrt(WIDTH),
        normal(generator, 1, WIDTH) * 0.1,
        normal(generator, WIDTH, sample.y.shape[1]) * 0.01,
    ]


def _network_loss(weights: Weights, x: Tensor, y: Tensor, left: Tensor) -> Tensor:
    wanted = (y.mT - weights.linear(x)) / left
    return (weights.network(x) - wanted).square().mean()


def _minimise(
    loss: Callable[[int, Sequence[Tensor]], Tensor], start: list[Tensor], steps: int, rate: float
) -> tuple[Tensor, ...]:
    """Adam, with a short warm-up and a rate that then falls to zero."""
    adam = Adam(start)
    for step in range(steps):
        adam.step(partial(loss, step), rate * min((step + 1) / 10, 1 - step / steps))
    return adam.values()


def _solve_output(weights: Weights, sample: Sample, masks: Tensor) -> Weights:
    """Refit the last layer and the linear part exactly, with shrinkage chosen on unseen rows.

    This removes the optimiser's noise, which an adversary would otherwise find and use.
    """
    count, width = masks.shape
    k = WIDTH + width + 1

    def moments(first: int, last: int) -> Tensor:
        total = masks.new_zeros(count, k, k + sample.y.shape[1], dtype=torch.float64)
        for x, y in zip(
            sample.x[first:last].split(2048), sample.y[first:last].split(2048), strict=True
        ):
            left = y.mT - weights.linear(x)
            parts = [weights.hidden(x), x.mT * masks[..., None], torch.ones_like(left[:, :1]), left]
            table = torch.cat(parts, dim=1)
            total += table[:, :k] @ table.mT
        return total / (last - first)

    quarter = len(sample.x) // 4
    fit, check = moments(2 * quarter, 3 * quarter), moments(3 * quarter, 4 * quarter)
    penalty = fit.new_full((len(OUTPUT_PENALTIES), 1, k), OUTPUT_PENALTIES[0])
    penalty[:, 0, :WIDTH] = fit.new_tensor(OUTPUT_PENALTIES)[:, None]
    tried = torch.linalg.solve(fit[..., :k] + torch.diag_embed(penalty), fit[None, ..., k:])
    error = (tried * (check[..., :k] @ tried - 2 * check[..., k:])).sum((2, 3))
    best = tried[error.argmin(0), torch.arange(count)].float()
    output, slopes, intercept = best.split([WIDTH, width, 1], dim=1)
    return replace(
        weights,
        slopes=weights.slopes + slopes,
        intercept=weights.intercept + intercept,
        output=output,
    )
