"""The few operations in which numpy's arrays and torch's tensors differ.

A regression and a network are written once. They run on arrays when they predict, and on tensors
inside the adversary, for which `risk/tensors.py` registers these operations.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from functools import lru_cache, singledispatch
from typing import Any, TypeVar

import numpy as np

from minimaxcausal.outcome.link import Array

T = TypeVar("T")


class Operations:
    """numpy's. Those that take one array may overwrite it."""

    concatenate: Callable[..., Array] = staticmethod(np.concatenate)
    contiguous: Callable[..., Array] = staticmethod(np.ascontiguousarray)

    def zeros(self, like: Array, *shape: int) -> Array:
        return np.zeros(shape, like.dtype)

    def one_hot(self, values: Array, n_levels: tuple[int, ...]) -> Array:
        owners, marks, levels = _indicators(n_levels)
        x = values.take(owners, axis=-1)
        x[..., marks] = x[..., marks] == levels
        return x

    def affine(self, x: Array, weight: Array, bias: Array) -> Array:
        result = x @ weight
        result += bias
        return result

    def narrow_product(self, a: Array, b: Array) -> Array:
        """`a @ b`, where `b` has few columns."""
        return a @ b

    def cosine(self, x: Array) -> Array:
        return np.cos(x, out=x)

    def sigmoid(self, x: Array) -> Array:
        """By way of tanh, which numpy computes several times as fast as an exponential."""
        x *= 0.5
        np.tanh(x, out=x)
        x += 1
        x *= 0.5
        return x

    def layer(self, bias: Array, weight: Array, columns: Array) -> Array:
        """Hard-swish units, shaped (classes, units, rows)."""
        inner = weight.swapaxes(1, 2) @ columns + bias.swapaxes(1, 2)
        return inner * (inner + 3).clip(0, 6) / 6


_NUMPY = Operations()


@singledispatch
def operations(like: Array) -> Operations:
    return _NUMPY


def one_hot(values: Array, n_levels: Sequence[int]) -> Array:
    """Replace each column that has three or more levels by its indicators."""
    if max(n_levels, default=0) <= 2:
        return values
    return operations(values).one_hot(values, tuple(n_levels))


def widths(n_levels: Sequence[int]) -> list[int]:
    """How many columns `one_hot` gives each variable."""
    return [count if count > 2 else 1 for count in n_levels]


@lru_cache(64)
def _indicators(n_levels: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each one-hot column's variable, the places of the indicators, and their levels."""
    owners = np.repeat(np.arange(len(n_levels)), widths(n_levels))
    marks = np.flatnonzero(np.array(n_levels)[owners] > 2)
    return owners, marks, marks - np.searchsorted(owners, owners[marks])


def map_arrays(function: Callable[[Array], Array], tree: T) -> T:
    """Rebuild a tree of dataclasses, tuples and dicts with `function` applied to its arrays."""
    result: Any = tree
    if getattr(tree, "ndim", 0):
        result = function(tree)
    elif isinstance(tree, tuple):
        result = tuple(map_arrays(function, item) for item in tree)
    elif isinstance(tree, dict):
        result = {key: map_arrays(function, item) for key, item in tree.items()}
    elif dataclasses.is_dataclass(tree) and not isinstance(tree, type):
        own = {field.name: getattr(tree, field.name) for field in dataclasses.fields(tree)}
        result = type(tree)(**map_arrays(function, own))
    return result


def squared_lengths(x: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", x, x)
