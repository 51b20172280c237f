"""Bringing a file's content up to the current format, one version at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.persistence import version_1, version_2, version_3, version_4, version_5
from minimaxcausal.persistence.from_version_4 import from_version_4
from minimaxcausal.persistence.schema import Node, Parts, empty_table, rewritten

_VERSIONS = version_1, version_2, version_3, version_4, version_5
SCHEMAS = {module.SCHEMA.version: module.SCHEMA for module in _VERSIONS}
CURRENT = SCHEMAS[max(SCHEMAS)]
_LOG_ODDS_OF_2_PERCENT = math.log(49)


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
            "calibration": empty_table("calibration"),
            "curves": empty_table("curves"),
        },
        "record": {"notes": (), "n_effective": record["n_rows"]},
    }
    parts = rewritten(parts, lambda node: Node(node.kind, node.fields | added.get(node.kind, {})))
    alone = {"members": (), "weights": np.ones((1, 1)), "floor": -math.inf, "filler": None}
    blend = Node("blend", {"subset": parts.pop("deployed"), **alone, "adjustment": None})
    absent = dict.fromkeys(("validation", "predictor", "extras", "features"))
    return {**parts, "blend": blend, **absent}


def _from_version_2(parts: Parts) -> Parts:
    target = _target_of(parts["record"], parts["blend"].fields["floor"])
    added: Parts = {"unsupported": {}, "appraisal": None}
    return rewritten(parts, partial(_record_from_version_2, target)) | added


def _target_of(record: Node, floor: float) -> Node:
    """The target's outcome. A blend of version 2 has no floor, or else the encoding of 0."""
    levels = record.fields["design"].fields["variables"][-1].fields["levels"]
    return _outcome(levels or (), 0.0 if floor > -math.inf else -math.inf)


def _outcome(levels: tuple[str, ...], low: float = -math.inf) -> Node:
    if not levels:
        return Node("numeric_outcome", {"low": low, "high": math.inf})
    return Node("categorical_outcome" if len(levels) > 2 else "binary_outcome", {"levels": levels})


def _record_from_version_2(target: Node, node: Node) -> Node:
    kind, fields = node.kind, dict(node.fields)
    match kind:
        case "regression":
            fields["outcome"] = _outcome(tuple(map(str, range(fields.pop("response_levels")))))
            kind, fields["curve"] = "clamped_regression", _unfading_curve(fields)
            del fields["blocks"], fields["block_slopes"]
        case "mechanism" if len(fields["residuals"]):
            kind = "clamped_mechanism"
        case "learned_predictor":
            kind, fields["outcome"] = "clamped_predictor", target
            del fields["response_levels"]
        case "network_predictor":
            fields["outcome"] = target if fields.pop("probability") else _outcome(())
        case "adjustment" | "site_prior":
            fields |= {"outcome": target, "errors" if kind == "adjustment" else "moments": None}
            del fields["categorical"]
        case "diagnosis":
            fields["shifts"] = empty_table("shifts")
            fields["performance"] = empty_table("performance")
        case "design":
            fields |= {"outcome": target, "companion": None}
        case "dataset":
            fields |= {"outcome": target, "worth": None, "follow_up": None}
        case "intervals":
            fields["multiples"] = np.outer([-1, 1], fields["multiples"])
        case "guard":
            kind, fields["ranges"] = "clipping_guard", 0.0
        case "deployed":
            fields["fallback"] = None
        case "blend":
            fields["subset_row"] = len(fields["weights"]) - 1
            fields["limits"] = fields.pop("floor"), math.inf
            fields["adaptation"] = None
        case "risk_options":
            sizes = {"training_rows": 2**16, "steps": 300, "attack_rows": 2**13}
            fields["effort"] = Node("effort", sizes)
        case "validation":
            del fields["few"]
            fields["free_errors"] = None
    return Node(kind, fields)


def _unfading_curve(regression: dict[str, Any]) -> Node | None:
    if not regression["blocks"]:
        return None
    line = {name: np.zeros_like(regression[name]) for name in ("intercept", "slopes")}
    blocks = {name: regression[name] for name in ("blocks", "block_slopes")}
    return Node("unfading_curve", {**line, **blocks, "n_draws": 0, "limit": math.inf})


# The fields that records gained, with the values that keep their meaning.
_ADDED_IN_4: dict[str, dict[str, Any]] = {
    "design": {"compared": {}, "follow_up": ()},
    "adaptation": {"intervals": None, "log_ratios": None},
    "blend": {"drift": None, "earlier": None, "later": None},
    "count_intervals": {"gap_slopes": None},
    "diagnosis": {
        "checks": empty_table("checks"),
        "thresholds": pd.DataFrame(),
        "smooth": pd.DataFrame(),
        "predictor": "predict()",
    },
    "dataset": {"origin": None},
    "grouped_outcome": {"clustered": False},
    "intervals": {"gap_slopes": None},
    "profile": {"rates": None},
    "record": {"leaks": {}},
    "structure": {"roles": None},
    "term": {"codes": ()},
    "validation": {"yardstick": "least squares"},
}


def _from_version_3(parts: Parts) -> Parts:
    def rewrite(node: Node) -> Node:
        match node.kind:
            case "guard" | "clipping_guard":
                added = {"reach": node.fields["limit"][:0], "own_share": 0.0}
                return Node(node.kind, node.fields | added)
            case "adjustment" | "site_prior":
                return Node(node.kind, node.fields | {"margin": _margin(node)})
        return Node(node.kind, node.fields | _ADDED_IN_4.get(node.kind, {}))

    parts = rewritten(parts, rewrite)
    results = {"least_squares": parts.pop("ordinary"), "predictor_score": parts.pop("predictor")}
    results["diagnosis"] = diagnosis = parts.pop("diagnosis")
    results["performance"] = diagnosis.fields["performance"]
    if extras := parts.pop("extras"):
        results |= {"site_prior": extras.fields.pop("prior"), **extras.fields}
    if appraisal := parts.pop("appraisal"):
        results |= appraisal.fields
    if adaptation := parts["blend"].fields["adaptation"]:
        rehearsal = results["rehearsals"].fields["results"].get(adaptation.fields["treatment"])
        adaptation.fields["intervals"] = rehearsal and rehearsal.fields["intervals"]
    return parts | {"refitted": None, "horizons": None, "results": results}


def _margin(node: Node) -> float | None:
    """Version 3's floor. Where it spoiled a rare event's risks, a new recalibration has none."""
    kind = node.fields["outcome"].kind
    if kind in ("count_outcome", "numeric_outcome"):
        return 1e-4
    rare = (
        node.kind == "site_prior" and np.abs(node.fields["center"]).max() > _LOG_ODDS_OF_2_PERCENT
    )
    return None if rare else 0.005


# Each takes the content of its version to that of the next.
_MIGRATIONS: dict[int, Callable[[Parts], Parts]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
    4: from_version_4,
}


def migrate(parts: Parts, version: int) -> Parts:
    for step in range(version, CURRENT.version):
        parts = _MIGRATIONS[step](parts)
    return parts
