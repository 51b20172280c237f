"""Why a row's prediction is doubtful: the warning for all the rows, and each one's own flag."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from minimaxcausal.errors import quoted
from minimaxcausal.prediction.alterations import Alterations

FLAG = ".flag"
FAR = "far from all training rows, so drawn towards the mean"

# The rows that each reason applies to.
Reasons = dict[str, np.ndarray]


def by_column(words: str, cells: np.ndarray, names: Sequence[str]) -> Reasons:
    """A reason for each column of `cells` that flags a row. `words` has a place for its name."""
    return {words.format(names[j]): cells[:, j] for j in np.flatnonzero(cells.any(0)).tolist()}


def flag_column(reasons: Mapping[str, np.ndarray], n_rows: int) -> np.ndarray:
    flags = np.full(n_rows, "", dtype=object)
    for reason, rows in reasons.items():
        flags[rows] = [f"{earlier}; {reason}" if earlier else reason for earlier in flags[rows]]
    return flags


def alteration_sentences(found: Alterations, names: Sequence[str]) -> Iterator[str]:
    n_rows = len(found.far)
    if count := found.moved.any(1).sum():
        moved = quoted(names[j] for j in np.flatnonzero(found.moved.any(0)).tolist())
        several = int(found.moved.any(0).sum()) > 1
        yield (
            f"In {count:,} of {n_rows:,} rows, {'one of ' * several}{moved} lies far beyond what "
            "training and the row's other inputs lead one to expect, and is replaced by a value "
            "nearer to that."
        )
    if count := found.far.sum():
        yield (
            f"In {count:,} of {n_rows:,} rows, the inputs together lie far from every training "
            "row, and the prediction is drawn towards the mean."
        )
