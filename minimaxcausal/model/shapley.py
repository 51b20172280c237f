"""Shapley values of a function of encoded rows, against a background of other rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from minimaxcausal.utils.progress import tracked

# Up to so many players, every coalition is taken with every row of the background.
MAX_EXACT = 7
# Otherwise each of those rows has an order of its own, and the reverse. That is exact, unless three
# or more players interact. A smaller background is used several times.
MIN_ORDERS = 100
ROUNDING = 1e-11
ROWS_AT_ONCE, CELLS_AT_ONCE = 50_000, 2**18


def shapley(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
    values: np.ndarray,
    background: np.ndarray,
    players: Sequence[Sequence[int]],
) -> np.ndarray:
    """Shaped (rows, players and then the baseline, outputs). Each player has some columns.

    `function` takes mixed rows, and for each the number of the row in `values` that it is for.
    """
    count, owner = len(players), np.full(values.shape[1], len(players))
    for number, columns in enumerate(players):
        owner[list(columns)] = number
    coalitions, others, weights = (_every if count <= MAX_EXACT else _ordered)(
        count, len(background)
    )
    # A column of no player keeps the row's own value.
    own = np.column_stack([coalitions, np.ones(len(others), bool)])[:, owner]
    # A player whose cells are those of the background changes nothing by joining.
    joined = (coalitions[1:] != coalitions[:-1]) & (others[1:] == others[:-1])[:, None]
    steps = np.flatnonzero(joined.sum(1) == 1)
    joining, members = joined[steps].argmax(1) if count else steps, owner[:, None] == range(count)
    parts, size = [], max(ROWS_AT_ONCE // len(own), 1)
    for first in tracked(range(0, len(values), size), "Explaining"):
        rows = np.arange(first, min(first + size, len(values)))
        differs = ~(np.abs(values[rows, None] - background) < ROUNDING) @ members
        is_new = np.ones((len(rows), len(own)), bool)
        is_new[:, steps + 1] = differs[:, others[steps], joining]
        mixed = np.array_split(
            np.argwhere(is_new).T, 1 + is_new.sum() * len(owner) // CELLS_AT_ONCE, 1
        )
        fitted = [
            function(np.where(own[at], values[rows[of]], background[others[at]]), rows[of])
            for of, at in mixed
        ]
        parts.append(weights @ np.concatenate(fitted)[is_new.cumsum().reshape(is_new.shape) - 1])
    return np.concatenate(parts)


def _every(count: int, n_others: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flags of the players in each coalition, its row of the background, and its weights."""
    coalitions = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    sizes = coalitions.sum(1)
    share = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)] + [0])
    weights = np.vstack([np.where(coalitions.T, share[sizes - 1], -share[sizes]), sizes == 0])
    others = np.arange(n_others).repeat(len(sizes))
    return np.tile(coalitions, (n_others, 1)), others, np.tile(weights, n_others) / n_others


def _ordered(count: int, n_others: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same, for random orders in which the players join."""
    others = np.tile(np.arange(n_others), 2 * -(-MIN_ORDERS // n_others))
    places = np.random.default_rng(0).random((len(others) // 2, count)).argsort(1)
    places, steps = np.vstack([places, count - 1 - places])[:, None], np.arange(count + 1)[:, None]
    changes = 1.0 * (places + 1 == steps) - (places == steps)
    weights = np.dstack([changes, np.broadcast_to(steps == 0, (len(others), count + 1, 1))])
    coalitions = (places < steps).reshape(-1, count)
    return coalitions, others.repeat(count + 1), weights.reshape(-1, count + 1).T / len(others)
