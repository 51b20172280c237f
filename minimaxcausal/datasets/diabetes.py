"""Real diabetes patients, with age groups as the environments."""

from __future__ import annotations

import numpy as np
import pandas as pd

# Ten-year groups, with the thin tails pooled. Each cut is the last age of its group.
_AGE_CUTS = (35, 45, 55, 65)
_AGE_GROUPS = ("19-35", "36-45", "46-55", "56-65", "66-79")


def load_diabetes_by_age() -> pd.DataFrame:
    """Load 442 real diabetes patients, unscaled, in five age groups.

    The data are from Efron, Hastie, Johnstone and Tibshirani (2004), "Least Angle Regression",
    Annals of Statistics, in the copy that scikit-learn ships. Nothing is downloaded.

    Returns
    -------
    A frame with `target` (disease progression after a year), `age_group` (in place of age),
    `sex`, `bmi`, `bp` (blood pressure) and six blood serum measurements, `s1` to `s6`.

    Examples
    --------
    >>> load_diabetes_by_age().shape
    (442, 11)
    """
    from sklearn.datasets import load_diabetes  # slow to import, and needed only here

    frame = load_diabetes(as_frame=True, scaled=False).frame
    frame.insert(0, "target", frame.pop("target"))
    frame.insert(1, "age_group", np.take(_AGE_GROUPS, np.searchsorted(_AGE_CUTS, frame.pop("age"))))
    return frame
