"""The features of the screen, and their Gram matrix."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from minimaxcausal.independence.features import (
    JITTER,
    MAX_TESTED_LEVELS,
    Column,
    narrowest,
    orthonormal,
    products,
    soft_clipped,
)
from minimaxcausal.independence.screen_loops import Features

# The most columns for the products of two variables, and for the slopes by environment. Numbers
# get their slopes in any case, up to the last figure, since no test is made without them.
MAX_PRODUCT_COLUMNS = 900
MAX_SLOPE_COLUMNS = 700
MAX_NUMBERS_SLOPES = 3000

# A block's kind, and then the names of its variables.
Key = tuple[str, ...]


@dataclass(frozen=True)
class ScreenGram:
    """The Gram matrix of centred features of unit length. `index` has each block's columns."""

    matrix: np.ndarray
    index: dict[Key, np.ndarray]
    features: Features
    n_rows: int


@dataclass(frozen=True)
class ScreenFeatures:
    """Each block has a row for each feature. Those of `by_env` stand for their products with each
    of the `contrasts`. The table's rows are in the `order` that sorts their environments'
    `codes`."""

    plain: dict[Key, np.ndarray]
    by_env: dict[Key, np.ndarray]
    contrasts: np.ndarray
    codes: np.ndarray
    order: np.ndarray

    @classmethod
    def of(cls, columns: Mapping[str, Column], env: str) -> ScreenFeatures:
        """Each variable's "curves" to condition on, its "response" and the "shapes" that it is
        tested by, and the "product" of each pair that there is room for."""
        codes = columns[env].codes
        assert codes is not None
        variables = {name: column for name, column in sorted(columns.items()) if name != env}
        lines = {name: soft_clipped(column.linear) for name, column in variables.items()}
        plain = dict(_own_blocks(variables)) | _products(variables, lines)
        shares = np.bincount(codes) / len(codes)
        widths = {name: line.shape[1] * (len(shares) - 1) for name, line in lines.items()}
        narrow = [name for name, line in lines.items() if line.shape[1] == 1]
        sloped = narrowest(widths, MAX_SLOPE_COLUMNS) or narrowest(
            {name: widths[name] for name in narrow}, MAX_NUMBERS_SLOPES
        )
        by_env: dict[Key, np.ndarray] = {("curves", env): np.ones((len(codes), 1))}
        by_env |= {("product", *sorted((name, env))): lines[name] for name in sloped}
        order = np.argsort(codes, kind="stable")
        plain, by_env = (
            {key: block.T.take(order, 1) for key, block in part.items()} for part in (plain, by_env)
        )
        return cls(plain, by_env, (np.eye(len(shares)) - shares).T[1:], codes[order], order)

    def among(self, names: frozenset[str], rows: np.ndarray) -> ScreenFeatures:
        """Those of some variables, on some of the table's rows."""
        kept = np.flatnonzero(np.isin(self.order, rows, kind="table"))
        plain, by_env = (
            {key: block.take(kept, 1) for key, block in part.items() if names.issuperset(key[1:])}
            for part in (self.plain, self.by_env)
        )
        return ScreenFeatures(plain, by_env, self.contrasts, self.codes[kept], self.order[kept])

    def gram(self) -> ScreenGram:
        bases, contrasts = np.vstack([*self.plain.values(), *self.by_env.values()]), self.contrasts
        plain, lines = np.split(bases, [sum(map(len, self.plain.values()))])
        plain -= plain.mean(1, keepdims=True)
        starts = np.searchsorted(self.codes, np.arange(contrasts.shape[1] + 1))
        parts = [slice(*ends) for ends in itertools.pairwise(starts)]
        # Shaped (lines, environments, bases).
        own = np.stack([lines[:, part] @ bases[:, part].T for part in parts], axis=1)
        count = len(lines) * len(contrasts)
        mixed = (contrasts @ own[..., : len(plain)]).reshape(count, len(plain))
        sloped = (contrasts * own[..., len(plain) :].swapaxes(1, 2)[:, :, None]) @ contrasts.T
        sums = (np.column_stack([lines[:, part].sum(1) for part in parts]) @ contrasts.T).ravel()
        sloped = sloped.swapaxes(1, 2).reshape(count, count) - np.outer(sums, sums) / starts[-1]
        matrix = np.block([[plain @ plain.T, mixed.T], [mixed, sloped]])
        scale = 1 / (np.sqrt(matrix.diagonal().clip(0)) + 1e-6)
        matrix *= scale
        matrix *= scale[:, None]

        repeats = [1] * len(plain) + [len(contrasts)] * len(lines)
        factors = np.vstack([np.ones((len(plain), len(parts))), *[contrasts] * len(lines)])
        widths = {key: len(block) for key, block in self.plain.items()}
        widths |= {key: len(block) * len(contrasts) for key, block in self.by_env.items()}
        columns = np.split(np.arange(len(matrix)), np.cumsum(list(widths.values())))
        base_of = np.repeat(np.arange(len(bases)), repeats)
        features = bases.astype(np.float32), base_of, factors * scale[:, None], starts
        index = dict(zip(widths, columns, strict=False))
        return ScreenGram(matrix, index, features, len(self.codes))


def _own_blocks(columns: Mapping[str, Column]) -> Iterator[tuple[Key, np.ndarray]]:
    for name, column in columns.items():
        curves = column.curves - column.curves.mean(0)
        curves /= np.linalg.norm(curves, axis=0) + 1e-9
        yield ("curves", name), orthonormal(curves, JITTER)
        if column.codes is None:
            rank = column.position
            yield ("response", name), np.hstack([column.linear, rank])
            yield ("shapes", name), np.hstack([rank, np.cos(1.2 * rank), np.sin(1.5 * rank)])
        else:
            yield ("response", name), column.linear[:, :MAX_TESTED_LEVELS]
            yield ("shapes", name), column.linear[:, :MAX_TESTED_LEVELS]


def _products(
    columns: Mapping[str, Column], lines: Mapping[str, np.ndarray]
) -> dict[Key, np.ndarray]:
    widths = {
        (a, b): lines[a].shape[1] * lines[b].shape[1] for a, b in itertools.combinations(lines, 2)
    }
    blocks: dict[Key, np.ndarray] = {
        ("product", a, b): products(lines[a], lines[b])
        for a, b in narrowest(widths, MAX_PRODUCT_COLUMNS)
    }
    smooth = [pair for pair in widths if all(columns[name].codes is None for name in pair)]
    for a, b in smooth if sum(widths.values()) + 2 * len(smooth) <= MAX_PRODUCT_COLUMNS else ():
        # A function of a sum that is odd, as tanh is, shows in the third order only.
        factors = np.hstack([np.ones_like(lines[a]), lines[a], lines[b]])
        blocks["product", a, b] = blocks["product", a, b] * factors
    return blocks
