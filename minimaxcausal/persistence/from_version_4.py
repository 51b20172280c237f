"""Bringing the content of format 4 up to format 5."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from minimaxcausal.encoding.code_detection import Ordinary
from minimaxcausal.persistence.schema import Node, Parts, empty_table, rewritten

# The fields that records gained, with the values that keep their meaning.
_ADDED: dict[str, dict[str, Any]] = {
    "adjustment": {"terms": None, "slopes": None},
    "blend": {"local": None},
    "censored_outcome": {"censored_by": ()},
    "curve": {"reach": math.inf},
    "dataset": {"env_parts": {}},
    "diagnosis": {"gaps": empty_table("gaps"), "excess": empty_table("excess")},
    "design": {"forms": {}, "scores": {}},
    "effect": {"within": None},
    "equation": {"adjustment": None, "relations": None, "reach": (-math.inf, math.inf)},
    "equation_checks": {"intervals": None},
    "simulator": {"combinations": None},
    "summand": {"knots": (), "power": 1.0, "times": None},
    "unfading_curve": {"reach": math.inf},
    "validation": {"by": "", "by_column": {}, "share_lost": None},
}


def from_version_4(parts: Parts) -> Parts:
    def rewrite(node: Node) -> Node:
        fields = node.fields | _ADDED.get(node.kind, {})
        match node.kind:
            case "record":
                fields |= _record_from_version_4(fields)
            case "external":
                fields["names"] = _columns_in_version_4(fields)
            case "structure":
                del fields["target_change"], fields["level_spread"]
            case "site_prior":
                fields = _prior_from_version_4(fields)
            case "drift":
                places = np.arange(len(fields["labels"]), dtype=float)
                return Node("counted_drift", fields | {"column": "", "places": places})
        return Node(node.kind, fields)

    parts = rewritten(parts, rewrite)
    if "structure" not in parts:  # They are an R equation's, or an R fit's rows.
        return parts
    if "rehearsals" in (results := parts["results"]):
        results["cross_validations"] = results.pop("rehearsals")
    # A fit from before version 4 may have been saved again in it, with an empty `importance`.
    roles = parts["structure"].fields["roles"]
    is_older = roles is None or roles.fields["each"][0].fields["basis"] == "earlier release"
    if is_older:
        results.pop("importance", None)
    return parts | {"chosen_first": not is_older, "target_shift": 0.0, "model_error": 0.0}


def _record_from_version_4(record: dict[str, Any]) -> dict[str, Any]:
    """A covariate's code stays a number, so that predictions stay. A numeric target's is missing
    in new labelled rows, as far as its training range shows one."""
    design, ordinary = record["design"].fields, {}
    term, target = design["terms"][-1].fields, design["variables"][-1].fields
    if design["outcome"].kind == "numeric_outcome" and term["expression"] == "_0":
        low, high = (end * target["scale"] + target["center"] for end in record["spans"][-1])
        ordinary[term["columns"][0]] = Node("ordinary", vars(Ordinary.between(low, high)))
    codes = Node("missing_codes", {"declared": {}, "recognised": {}, "ordinary": ordinary})
    return {
        "design": Node("design", design | {"missing_codes": codes, "inferred_limits": False}),
        "gap_shares": (math.nan if design["keeps_gaps"] else 0.0,) * len(design["variables"]),
        "reader_flags": {},
    }


def _columns_in_version_4(external: dict[str, Any]) -> tuple[str, ...]:
    names: list[str] = []
    for variable in (external["variables"][j].fields for j in external["shown"]):
        levels = variable["levels"] if external["dummies"] else None
        names += (
            [f"{variable['name']}_{one}" for one in levels[1:]] if levels else [variable["name"]]
        )
    return tuple(names)


def _prior_from_version_4(prior: dict[str, Any]) -> dict[str, Any]:
    """It has the variances of a level and a calibration slope, and so no further terms."""
    numbers = dict.fromkeys(("low", "high", "center", "scale", "phases", "means"), np.zeros(0))
    none = {
        "columns": (),
        "n_levels": (),
        "curved": np.zeros(0, int),
        "frequencies": np.zeros((0, 0)),
    }
    del prior["moments"]
    return prior | {
        "terms": Node("site_terms", numbers | none),
        "left": None,
        "usual": None,
        "worth": 1.0,
    }
