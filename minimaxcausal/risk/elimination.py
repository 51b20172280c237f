"""Cholesky's method in stages, on a batch of ridge systems.

A system is a Gram matrix with the response's moments as further columns. Only its upper triangle
is read. Once its first rows are eliminated, a penalty on the others can be tried on a copy.
"""

from __future__ import annotations

import numpy as np

from minimaxcausal.utils.compiled import compiled, subtract_earlier


@compiled
def eliminated(systems: np.ndarray, start: int, penalties: np.ndarray) -> np.ndarray:
    """In place, the rows from `start` that have `penalties`. Those before it are done already.

    Each becomes a row of the factor. An infinite penalty leaves zeros, and so no coefficient.
    """
    stop, width = start + len(penalties), np.uint64(systems.shape[2])
    for number in range(len(systems)):
        table = systems[number]
        for i in range(start, len(table)):
            subtract_earlier(table, i, start, min(i, stop))
            if i < stop:
                root = np.sqrt(max(table[i, i], 0.0) + penalties[i - start])
                for j in range(np.uint64(i), width):
                    table[i, j] *= 1 / root
                table[i, i] = root
    return systems


@compiled
def substitute(systems: np.ndarray) -> np.ndarray:
    """The coefficients of fully eliminated systems, shaped (systems, outputs, features)."""
    count, size, width = systems.shape
    result = np.empty((count, width - size, size))
    for number in range(count):
        for output in range(width - size):
            for i in range(size - 1, -1, -1):
                total = systems[number, i, size + output]
                for j in range(np.uint64(i + 1), np.uint64(size)):
                    total -= systems[number, i, j] * result[number, output, j]
                result[number, output, i] = total / systems[number, i, i]
    return result


@compiled
def squares_saved(systems: np.ndarray, coefficients: np.ndarray) -> float:
    """How far the coefficients lower the response's sum of squares, on these systems' rows."""
    size, saved = systems.shape[1], 0.0
    for number in range(len(systems)):
        for output in range(coefficients.shape[1]):
            for i in range(size):
                own = coefficients[number, output, i]
                total = systems[number, i, size + output] - systems[number, i, i] * own / 2
                for j in range(np.uint64(i + 1), np.uint64(size)):
                    total -= systems[number, i, j] * coefficients[number, output, j]
                saved += 2 * own * total
    return saved
