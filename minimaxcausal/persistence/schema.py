"""What a format version's schema consists of, and a file's content as plain values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

# Those of the tables that a diagnosis gained after version 1.
_COLUMNS = {
    "calibration": "env y_level n observed predicted auc calibration_error",
    "checks": "env check estimate expected low high verdict next_step",
    "curves": "env predicted observed n",
    "excess": "env source excess lower upper",
    "gaps": "env variable n n_missing share training_share alarm",
    "shifts": "env variable status change size distance offset slope noise agrees",
    "performance": "env n metric estimate std_error conf_low conf_high",
}


@dataclass(frozen=True)
class Node:
    """One record of a file. Its fields hold plain values, arrays, tables and other records."""

    kind: str
    fields: dict[str, Any]


# A file's content: each part's name and value.
Parts = dict[str, Any]


@dataclass(frozen=True)
class Schema:
    """The names of a file's parts, and of the fields of each kind of record."""

    version: int
    parts: tuple[str, ...]
    records: dict[str, tuple[str, ...]]

    def node(self, kind: str, fields: dict[str, Any]) -> Node:
        if set(fields) != set(self.records[kind]):
            raise ValueError(f'a "{kind}" record has the fields {sorted(fields)}')
        return Node(kind, fields)


def rewritten(value: Any, rewrite: Callable[[Node], Node]) -> Any:
    """Pass every record through `rewrite`, the inner ones first."""
    if isinstance(value, Node):
        return rewrite(Node(value.kind, rewritten(value.fields, rewrite)))
    if isinstance(value, dict):
        return {key: rewritten(item, rewrite) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(rewritten(item, rewrite) for item in value)
    return value


def empty_table(name: str) -> pd.DataFrame:
    return pd.DataFrame(columns=_COLUMNS[name].split())
