"""How the rows were sampled: their clusters and their weights."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from minimaxcausal.encoding.columns import read_numbers
from minimaxcausal.encoding.environment import read_vector
from minimaxcausal.encoding.table import unknown_column
from minimaxcausal.errors import InputError
from minimaxcausal.utils.spelling import matching_name

MIN_CLUSTERS = 10
_RANDOM_INTERCEPT = re.compile(
    r"\+?\s*(?:\(\s*1\s*\||(?<![\w.`:])(?:survival::)?cluster\()\s*(?:`([^`]+)`|([^\s()|`:/+,]+))\s*\)"
)


def split_random_intercept(formula: Any, cluster: Any) -> tuple[Any, Any]:
    """Read `(1 | patient)` and `cluster(patient)` as `cluster="patient"`."""
    if not isinstance(formula, str) or not (found := list(_RANDOM_INTERCEPT.finditer(formula))):
        return formula, cluster
    name = found[0][1] or found[0][2]
    if len(found) > 1 or not (cluster is None or (isinstance(cluster, str) and cluster == name)):
        raise InputError(
            "Give one cluster, as cluster=, cluster(name) or (1 | name). If they nest, the outer."
        )
    return _RANDOM_INTERCEPT.sub("", formula), name


def read_row_options(
    cluster: Any, weights: Any, frame: pd.DataFrame
) -> dict[str, tuple[str, pd.Series]]:
    """The name and the values of each that is given. `cluster=False` gives none."""
    unclustered = isinstance(cluster, bool | np.bool_) and not cluster
    given = {"cluster": None if unclustered else cluster, "weights": weights}
    return {k: _read_row_option(k, one, frame) for k, one in given.items() if one is not None}


def _read_row_option(argument: str, given: Any, frame: pd.DataFrame) -> tuple[str, pd.Series]:
    """Read a column's name or a vector. The name that comes back is empty for a vector."""
    forms = f"{argument} must be a column name, or a vector with one value per row"
    if is_list_like(given) and not isinstance(given, dict | set):
        return "", read_vector(given, frame, forms).rename(argument).reset_index(drop=True)
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise InputError(f"{forms}; got {type(given).__name__}.")
    if (name := matching_name(str(given), frame.columns)) not in frame.columns:
        raise InputError(unknown_column(f'{argument}="{name}"', name, frame))
    return name, frame[name].reset_index(drop=True)


def cluster_numbers(column: pd.Series) -> np.ndarray:
    """A number for each row's cluster. A row without one is a cluster of its own."""
    codes = pd.factorize(column)[0]
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)


def checked_clusters(numbers: np.ndarray) -> np.ndarray:
    distinct, codes = np.unique(numbers, return_inverse=True)
    if len(distinct) < MIN_CLUSTERS:
        raise InputError(
            f"cluster has {len(distinct)} groups, and at least {MIN_CLUSTERS} are needed. "
            "A few large groups, such as hospitals, belong in env."
        )
    return codes


def weight_numbers(column: pd.Series) -> np.ndarray:
    weights = read_numbers(column, strict=False)
    bad = (weights < 0) | np.isinf(weights) | (np.isnan(weights) & column.notna().to_numpy())
    if bad.any() or not (weights > 0).any():
        detail = f"row {bad.argmax()} has {column.iloc[bad.argmax()]}" if bad.any() else "none is"
        raise InputError(
            f"weights must be finite numbers, not negative, and some above 0: {detail}."
        )
    return weights
