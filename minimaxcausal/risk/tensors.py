"""The way between the model's arrays and torch's tensors."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import hardswish

from minimaxcausal.model.arrays import Operations, map_arrays, one_hot, operations, widths
from minimaxcausal.model.network import Predictors
from minimaxcausal.model.rows import Predictor, Rows
from minimaxcausal.outcome.link import Array
from minimaxcausal.utils.threads import ordinary_tensors

T = TypeVar("T")


class _Torch(Operations):
    concatenate, contiguous = staticmethod(torch.cat), staticmethod(Tensor.contiguous)

    def zeros(self, like: Tensor, *shape: int) -> Tensor:
        return like.new_zeros(shape)

    def one_hot(self, values: Tensor, n_levels: tuple[int, ...]) -> Tensor:
        # Each indicator stays whole in memory, which is many times quicker than interleaving them.
        result = values.new_empty(sum(widths(n_levels)), *values.shape[:-1])
        for column, part in zip(values.movedim(-1, 0), result.split(widths(n_levels)), strict=True):
            if len(part) == 1:
                part.copy_(column)
            else:
                levels = torch.arange(len(part)).to(values).view(-1, *[1] * column.dim())
                torch.eq(column.contiguous(), levels, out=part)
        return result.movedim(0, -1)

    def affine(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        return torch.nn.functional.linear(x, weight.T, bias)

    def narrow_product(self, a: Tensor, b: Tensor) -> Tensor:
        """On some processors numpy is four times as quick at it."""
        return torch.from_numpy(a.numpy() @ b.numpy()) if a.device.type == "cpu" else a @ b

    def cosine(self, x: Tensor) -> Tensor:
        """On some processors, numpy's single-precision cosine is several times quicker."""
        if x.device.type != "cpu" or x.dtype != torch.float32:
            return x.cos_()
        np.cos(x.numpy(), out=x.numpy())
        return x

    def sigmoid(self, x: Tensor) -> Tensor:
        return x.sigmoid_()

    def layer(self, bias: Tensor, weight: Tensor, columns: Tensor) -> Tensor:
        return hardswish(torch.baddbmm(bias.mT, weight.mT, columns.expand(len(weight), -1, -1)))


operations.register(Tensor, lambda _, own=_Torch(): own)  # noqa: B008


def cast(tree: T, device: str = "cpu") -> T:
    """A tree's arrays as tensors on a device, in single precision."""

    def moved(array: Array) -> Tensor:
        tensor = array if isinstance(array, Tensor) else torch.tensor(array)
        return tensor.to(device, torch.float32 if tensor.is_floating_point() else tensor.dtype)

    with ordinary_tensors():
        return map_arrays(moved, tree)


def as_arrays(tree: T) -> T:
    """What leaves this package holds no tensor."""
    return map_arrays(lambda one: one.cpu().numpy() if isinstance(one, Tensor) else one, tree)


def some_of(predictors: Predictors, classes: Tensor | list[int]) -> Predictors:
    return replace(predictors, weights=map_arrays(itemgetter(classes), predictors.weights))


class OnTensors:
    """Any predictor of the model, as a batch of one for the adversary. It runs on the CPU."""

    def __init__(self, predictor: Predictor) -> None:
        self.columns = predictor.columns
        self._predictor = map_arrays(
            lambda one: one.astype(np.float32) if one.dtype == float else one, predictor
        )

    def __len__(self) -> int:
        return 1

    def __call__(self, values: Tensor) -> Tensor:
        rows = np.zeros((values.shape[:-1].numel(), max(self.columns, default=0) + 1), np.float32)
        rows[:, self.columns] = values.flatten(0, -2).cpu().numpy()
        fitted = torch.from_numpy(self._predictor.predict(Rows(rows))).to(values)
        return fitted.unflatten(0, values.shape[:-1])


def standardised(x: Tensor, least_spread: float) -> tuple[Tensor, Tensor, Tensor]:
    """The columns' centers and scales, and their values in those units."""
    center = x.mean(0)
    spread = (x - center).square().mean(0).sqrt()
    scale = torch.where(spread > least_spread, spread, 1.0)
    return center, scale, (x - center) / scale


def normal(generator: torch.Generator, *shape: int) -> Tensor:
    return torch.randn(*shape, generator=generator, dtype=torch.float32)


def squared_error(fitted: Tensor, target: Tensor) -> Tensor:
    """`target` is shaped (1 or classes, rows). The outputs' errors add up."""
    return (fitted - one_hot(target[..., None], fitted.shape[-1:])).square().sum(-1)
