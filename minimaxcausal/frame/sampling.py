"""How the rows were sampled: their clusters and their weights."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import stats

from minimaxcausal.encoding.columns import read_numbers
from minimaxcausal.encoding.environment import read_vector
from minimaxcausal.encoding.table import unknown_column
from minimaxcausal.errors import InputError
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.utils.spelling import matching_name

MIN_CLUSTERS = 10
# A column looks like the ID of clusters if it has this many groups, which differ at random by this
# share of the target's variance. Whole rows repeat if this share do, beyond what chance gives.
MIN_ID_GROUPS = 30
MIN_ID_SHARE = 0.25
MIN_REPEATED_SHARE = 0.1
MAX_HINT_ROWS = 50_000
_RANDOM_INTERCEPT = re.compile(
    r"\+?\s*(?:\(\s*1\s*\||(?<![\w.`:])(?:survival::)?cluster\()\s*(?:`([^`]+)`|([^\s()|`:/+,]+))\s*\)"
)
_INDEPENDENCE = "Rows are taken as independent, so the tests will find shifts that are not there."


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


def read_row_option(argument: str, given: Any, frame: pd.DataFrame) -> tuple[str, pd.Series]:
    """Read a column's name or a vector. The name that comes back is empty for a vector."""
    forms = f"{argument} must be a column name, or a vector with one value per row"
    if is_list_like(given) and not isinstance(given, dict | set):
        return "", read_vector(given, frame, forms).rename(argument).reset_index(drop=True)
    if not isinstance(given, str | int):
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


def cluster_hint(data: Dataset, table: pd.DataFrame, used: Collection[str]) -> str:
    """A sentence if the rows seem not to be independent. `table` has the other columns too."""
    values, env = data.values[:MAX_HINT_ROWS], data.env[:MAX_HINT_ROWS]
    y = pd.Series(values[:, -1])
    y = y - y.groupby(env).transform("mean")  # not -=: before pandas 3, y shares data's memory
    for name, column in table.head(MAX_HINT_ROWS).items():
        if name not in used and (count := _n_random_groups(column, y)):
            return (
                f'"{name}" looks like the ID of {count:,} groups of rows that are alike. '
                f'{_INDEPENDENCE} If they are repeated measures, pass cluster="{name}".'
            )
    repeated, by_chance = (
        pd.DataFrame(rows).duplicated().mean()
        for rows in (values, np.random.default_rng(0).permuted(values, axis=0))
    )
    if repeated > MIN_REPEATED_SHARE > 10 * by_chance:
        return (
            f"{repeated:.0%} of the rows repeat another exactly. Rows are taken as independent, "
            "so the standard errors are too small. Drop the repeats, "
            "or pass the column that groups them as cluster=."
        )
    return ""


def _n_random_groups(column: pd.Series, y: pd.Series) -> int:
    """The number of groups, if the target differs between them at random and not by a trend."""
    if column.dtype.kind == "f" and np.modf(column.dropna().to_numpy(float))[0].any():
        return 0
    try:
        codes = pd.factorize(column, sort=True)[0]
    except (TypeError, NotImplementedError):
        return 0
    y, codes = y[codes >= 0], codes[codes >= 0]
    groups = y.groupby(codes).agg(["mean", "size"])
    if not MIN_ID_GROUPS <= len(groups) <= len(y) / 1.5:
        return 0
    freedom = len(y) - len(groups)
    noise = np.square(y - y.groupby(codes).transform("mean")).sum() / freedom
    # Differences between neighbouring groups hold no trend. Each counts by its precision, or the
    # few rows at a measurement's extremes would decide.
    precision = 1 / (1 / groups["size"] + 1 / groups["size"].shift())
    between = (precision * np.square(groups["mean"].diff())).mean()
    clear = between > noise * stats.f.isf(1e-4, len(groups) / 2, freedom)
    excess = (between - noise) / (2 * precision.mean())
    return len(groups) if clear and excess > MIN_ID_SHARE * y.var() else 0
