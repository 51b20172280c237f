"""The table of classes and their risks."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from minimaxcausal.graph import ClassBits
from minimaxcausal.results.wording import subset_text
from minimaxcausal.risk.engine import Score
from minimaxcausal.risk.model import RiskModel


def class_table(
    model: RiskModel,
    scores: Mapping[ClassBits, Score],
    chosen: ClassBits,
    subset: tuple[str, ...],
    unit: float,
    n_rows: int,
) -> pd.DataFrame:
    """One row per scored class, best first. `unit` is the target's scale, squared.

    A class is shown by its smallest member, and the chosen one by `subset`.
    """
    classes, shift = list(scores), model.options.shift
    subsets = [subset if bits == chosen else model.names_in(bits.subset) for bits in classes]
    risk = np.array([score.risk(shift) for score in scores.values()])
    error = np.array([score.std_error(shift, n_rows) for score in scores.values()])
    best = classes.index(chosen)
    table = pd.DataFrame(
        {
            "class_id": np.arange(1, len(classes) + 1),
            "subset": [subset_text(names) for names in subsets],
            "size": [len(names) for names in subsets],
            "n_subsets": _counts([2 ** bits.free.bit_count() for bits in classes]),
            "risk": risk * unit,
            "std_error": error * unit,
            "rank": 0,
            "selected": np.arange(len(classes)) == best,
            "tied": risk <= risk[best] + error[best],
            "stage": [
                "refined" if model.is_refined(*item) else "screened" for item in scores.items()
            ],
        }
    )
    table = table.iloc[np.lexsort((~table["selected"], risk))].reset_index(drop=True)
    return table.assign(rank=np.arange(1, len(table) + 1))


def _counts(counts: list[int]) -> np.ndarray:
    """Integers where they fit. Powers of two are exact as floats too."""
    return np.array(counts, dtype=np.int64 if max(counts) < 2**63 else np.float64)
