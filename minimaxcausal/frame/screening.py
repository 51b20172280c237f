"""The covariates that no predictor may read, and the clusters that the table shows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.encoding.columns import Values
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.errors import quoted
from minimaxcausal.frame import identifiers
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.redundancy import parts_of_target
from minimaxcausal.frame.sampling import cluster_numbers


@dataclass(frozen=True)
class Screened:
    """`unread` maps a covariate to what it does instead of predicting. `cluster` has a number for
    each of the user's rows, or is None, and `cluster_column` is the column that gave those."""

    unread: dict[str, str]
    cluster: np.ndarray | None
    cluster_column: str

    @property
    def warnings(self) -> list[str]:
        sentences, unread = [], {k: v for k, v in self.unread.items() if k != self.cluster_column}
        for reason in dict.fromkeys(unread.values()):
            first, *others = (name for name, why in unread.items() if why == reason)
            sentences.append(
                f'"{first}" {reason}, so no predictor reads it.'
                + f" The same holds for {quoted(others)}." * bool(others)
                + " If it is a real covariate, known when a prediction is needed, name it in "
                "before=."
            )
        return sentences + [self._clusters()] * (self.cluster is not None)

    def _clusters(self) -> str:
        count = 0 if self.cluster is None else len(np.unique(self.cluster))
        found = (
            f'"{self.cluster_column}" groups the rows into {count:,} sets that are alike, as '
            f'repeated measures are, so the fit takes cluster="{self.cluster_column}".'
            if self.cluster_column
            else f"Many rows repeat another exactly, so the fit takes the {count:,} distinct ones "
            "as clusters."
        )
        unread = " No predictor reads it." * (self.cluster_column in self.unread)
        return f"{found}{unread} If the rows are independent, pass cluster=False."


def screen(
    data: Dataset,
    table: pd.DataFrame,
    plain: Mapping[str, Values],
    leaks: Mapping[str, str],
    *,
    named: Collection[str],
    taken: Collection[str],
    find_clusters: bool,
) -> Screened:
    """`table` has the user's rows that `data` uses, and `plain` those rows' values of the
    covariates that are columns as they stand.

    The covariates that the user `named` stay. The columns that are `taken` have another role.
    """
    unread = {name: f"restates {fact}" for name, fact in leaks.items() if name not in named}
    rows = _user_rows(data)
    target = rows.values[:, -1] if data.follow_up is None else data.follow_up[:, 1]
    for name, values in plain.items():
        is_open = not (name in named or name in unread or isinstance(values, Labels))
        if is_open and identifiers.is_record_number(np.asarray(values), rows.env, target):
            unread[name] = "numbers the rows"
    others = [name for name in data.covariates if name not in unread and name not in leaks]
    if parts := parts_of_target(data.select(others)):
        why = (
            f'restates the target "{data.target.name}", an exact linear function of {quoted(parts)}'
        )
        unread |= {name: why for name in parts if name not in named}

    rows = rows.select([name for name in data.covariates if name not in unread])
    searched = table if find_clusters else table[[name for name in plain if name not in unread]]
    ids = identifiers.visit_ids(searched, rows, {*taken, *named, *unread})
    unread |= {name: "is the ID of repeated measures" for name in ids if name in rows.names}
    if not find_clusters:
        return Screened(unread, None, "")
    if ids:
        name = max(ids, key=ids.__getitem__)
        return Screened(unread, cluster_numbers(table[name]), name)
    return Screened(unread, identifiers.exact_repeats(rows), "")


def _user_rows(data: Dataset) -> Dataset:
    """The trials of a grouped row become one again, with their share as its target."""
    rows = data.take(np.unique(data.origins, return_index=True)[1])
    rows.values[:, -1] = np.bincount(data.origins, data.values[:, -1]) / np.bincount(data.origins)
    return rows
