"""Format version 4, as its differences from version 3."""

from __future__ import annotations

from minimaxcausal.persistence import version_3
from minimaxcausal.persistence.schema import Schema

PARTS = (
    *version_3.PARTS,
    "refitted",  # the "score" of the chosen subset's predictor, where "losses" has the search's
)

RECORDS = {
    **version_3.RECORDS,
    "structure": (*version_3.RECORDS["structure"], "roles"),
    "roles": ("each",),
    # One for each covariate. `safety` is "safe", "unsafe" or "undetermined", and `basis` is
    # "knowledge", "evidence", "graph", or in a file from an earlier version "earlier release".
    # `place` is "cause", "child" or "other". `relation` can be null.
    "role": ("name", "safety", "basis", "place", "sure", "effect", "exposed", "relation"),
    # The class in `discovery/relations.py` explains each field.
    "relation": ("log_odds", "explained", "shifts", "target_shift", "slopes", "levels"),
    # First as version 3 treats an input beyond [low, high]. Then, with m the largest in size of
    # (x - center) @ misses, that input loses unit times the part of m beyond its limit.
    "guard": version_3.RECORDS["guard"],
    # Version 3's "guard".
    "replacing_guard": version_3.RECORDS["guard"],
    # `scope` is "subset", "safe", "mild" or "all".
    "candidate": version_3.RECORDS["candidate"],
    # `importance` maps each covariate that is read to the error added without it. It is empty in a
    # file from an earlier version.
    "appraisal": (*version_3.RECORDS["appraisal"], "importance"),
}

SCHEMA = Schema(4, PARTS, RECORDS)
