"""Bringing a file's content up to the current format, one version at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import torch

from minimaxcausal.persistence import version_1, version_2, version_3
from minimaxcausal.persistence.bindings import from_nodes
from minimaxcausal.persistence.schema import Node, Parts
from minimaxcausal.results.calibration import CALIBRATION_COLUMNS, CURVE_COLUMNS
from minimaxcausal.utils.threads import single_threaded

SCHEMAS = {module.SCHEMA.version: module.SCHEMA for module in (version_1, version_2, version_3)}
CURRENT = SCHEMAS[max(SCHEMAS)]


def _from_version_1(parts: Parts) -> Parts:
    unbounded = {"floor": -math.inf, "ceiling": math.inf}
    untold = {
        "unresolved": (),
        "detectable": math.nan,
        "target_change": "",
        "level_spread": math.nan,
    }
    record = parts["record"].fields
    fills = (0.0,) * len(record["design"].fields["variables"])
    added: dict[str, dict[str, Any]] = {
        "regression": unbounded,
        "structure": untold,
        "design": {"fills": fills, "keeps_gaps": False, "cluster_column": "", "weight_column": ""},
        "dataset": dict.fromkeys(("gaps", "cluster", "weights")),
        "diagnosis": {
            "calibration": pd.DataFrame(columns=CALIBRATION_COLUMNS),
            "curves": pd.DataFrame(columns=CURVE_COLUMNS),
        },
        "record": {"notes": (), "n_effective": record["n_rows"]},
    }
    parts = _rewritten(parts, lambda node: Node(node.kind, node.fields | added.get(node.kind, {})))
    with single_threaded():
        simulator = from_nodes(_rewritten(parts["simulator"], _record_from_version_2))
        features = version_1.adversary_features(simulator, parts["options"].fields["seed"])
    alone = {"members": (), "weights": np.ones((1, 1)), "floor": -math.inf, "filler": None}
    blend = Node("blend", {"subset": parts.pop("deployed"), **alone, "adjustment": None})
    absent = dict.fromkeys(("validation", "predictor", "extras"))
    return {**parts, "features": features, "blend": blend, **absent}


def _from_version_2(parts: Parts) -> Parts:
    return {**_rewritten(parts, _record_from_version_2), "unsupported": {}}


def _record_from_version_2(node: Node) -> Node:
    kind, fields = node.kind, dict(node.fields)
    match kind:
        case "regression":
            curve = {name: fields.pop(name) for name in ("blocks", "block_slopes")}
            curve |= {name: torch.zeros_like(fields[name]) for name in ("intercept", "slopes")}
            unfading = Node("curve", {**curve, "n_draws": 0, "limit": math.inf})
            kind, fields["curve"] = "clamped_regression", unfading if curve["blocks"] else None
        case "learned_predictor":
            kind = "clamped_predictor"
        case "guard":
            kind = "clipping_guard"
        case "deployed":
            fields["fallback"] = None
        case "blend":
            fields["subset_row"] = len(fields["weights"]) - 1
        case "validation":
            del fields["few"]
            fields["free_errors"] = None
    return Node(kind, fields)


def _rewritten(value: Any, rewrite: Callable[[Node], Node]) -> Any:
    """Pass every record through `rewrite`, the inner ones first."""
    if isinstance(value, Node):
        return rewrite(Node(value.kind, _rewritten(value.fields, rewrite)))
    if isinstance(value, dict):
        return {key: _rewritten(item, rewrite) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_rewritten(item, rewrite) for item in value)
    return value


# Each takes the content of its version to that of the next.
_MIGRATIONS: dict[int, Callable[[Parts], Parts]] = {1: _from_version_1, 2: _from_version_2}


def migrate(parts: Parts, version: int) -> Parts:
    for step in range(version, CURRENT.version):
        parts = _MIGRATIONS[step](parts)
    return parts
