"""Format version 4, as its differences from version 3. It is released: nothing here may change."""

from __future__ import annotations

from minimaxcausal.persistence import version_3
from minimaxcausal.persistence.schema import Schema

_NOW_RESULTS = "ordinary", "predictor", "diagnosis", "extras", "appraisal"

# In a file from version 1, "features" is null, and they are drawn again from the seed.
PARTS = (
    *(part for part in version_3.PARTS if part not in _NOW_RESULTS),
    # The later results by name, as in `state/trained.py`. One that could not be computed is a
    # "failure". A file from an earlier version lacks some.
    "results",
    # Null, or for each further horizon a map of its "record", "blend", "validation" and "results".
    "horizons",
    "refitted",  # the "score" of the chosen subset's predictor, where "losses" has the search's
)

_GUARD = (*version_3.RECORDS["guard"], "reach", "own_share")

RECORDS = {
    **{kind: fields for kind, fields in version_3.RECORDS.items() if kind not in _NOW_RESULTS},
    "diagnosis": (*version_3.RECORDS["diagnosis"], "checks", "thresholds", "smooth", "predictor"),
    # `origin` has each row's place in the user's table, or in an earlier file is null.
    "dataset": (*version_3.RECORDS["dataset"], "origin"),
    "equation_checks": ("diagnosis", "loss", "prior"),
    # The class in `model/risk_intervals.py` explains each field.
    "risk_intervals": (
        *("between", "freedom", "columns", "root", "beyond_line"),
        *("information", "margin", "n_rows"),
    ),
    # `drift` is null unless the environments are periods. The class in `model/drift.py` explains
    # each field. Its `rule` is "pooled", "last" or "trend".
    # A risk is at least that of the blend in `earlier`, and at most that in `later`, unless null.
    "blend": (*version_3.RECORDS["blend"], "drift", "earlier", "later"),
    "drift": (
        *("outcome", "labels", "rule", "recency", "changing", "seen", "std_errors"),
        *("start", "slope", "damping", "pooled_error"),
    ),
    # `estimator` is "skops" and that library's bytes. Only inside an R object can it be "pickle".
    # The class in `model/external.py` explains the other fields.
    "external": ("name", "estimator", "columns", "shown", "dummies", "variables", "outcome"),
    "failure": ("message",),
    # `intervals` is null, or takes the place of the fit's. Unless `log_ratios` is null, each
    # level's probability is multiplied by its exponential, and they are scaled to a sum of 1.
    "adaptation": (*version_3.RECORDS["adaptation"], "intervals", "log_ratios"),
    # `rates` can be null. The class in `adaptation/rates.py` explains each field.
    "profile": (*version_3.RECORDS["profile"], "rates"),
    "rates": ("outcome", "n_levels", "columns", "controls", "slopes", "covariance", "usual"),
    # Unless null, a line of the filler's entries. With v its expected squared error from a row's
    # filled gaps, a spread's square gains 2 v / pi, and a count's variance mean^2 (exp(v) - 1).
    "intervals": (*version_3.RECORDS["intervals"], "gap_slopes"),
    "count_intervals": (*version_3.RECORDS["count_intervals"], "gap_slopes"),
    # In a file from an earlier version, `roles` is null, and they follow from the arrows.
    "structure": (*version_3.RECORDS["structure"], "roles"),
    "roles": ("each",),
    # One for each covariate. `safety` is "safe", "unsafe" or "undetermined", and `basis` is
    # "knowledge", "evidence", "graph", or in a file from an earlier version "earlier release".
    # `place` is "cause", "child" or "other". `relation` can be null.
    "role": ("name", "safety", "basis", "place", "sure", "effect", "exposed", "relation"),
    # The class in `discovery/relations.py` explains each field.
    "relation": ("log_odds", "explained", "shifts", "target_shift", "slopes", "levels"),
    # m is the largest in size of (x - center) @ misses, or 0 where its square is under `own_share`
    # of the row's squared Mahalanobis distance. First as in version 3. Then, unless `reach` is
    # empty, m's input loses unit times the part of m beyond its reach.
    "guard": _GUARD,
    "clipping_guard": _GUARD,
    # `scope` is "subset", "safe", "mild" or "all".
    "candidate": version_3.RECORDS["candidate"],
    # `codes` has a column, a label and its code, for each value label.
    "term": (*version_3.RECORDS["term"], "codes"),
    # `compared` maps each column that the target tests for a code to its training values.
    # `follow_up` is the median environment's mean time, rate of events and longest time, or empty.
    "design": (*version_3.RECORDS["design"], "compared", "follow_up"),
    # Whether the trials of one row are a cluster.
    "grouped_outcome": ("levels", "clustered"),
    # `leaks` maps a covariate to words for the part of the target that it restates.
    "record": (*version_3.RECORDS["record"], "leaks"),
    # A mean is kept `margin` from its bounds before its score is taken.
    "adjustment": (*version_3.RECORDS["adjustment"], "margin"),
    # Null unless the file is from an earlier version.
    "site_prior": (*version_3.RECORDS["site_prior"], "margin"),
    # `yardstick` names the regression whose errors are `least_squares_errors`.
    "validation": (*version_3.RECORDS["validation"], "yardstick"),
}

SCHEMA = Schema(4, PARTS, RECORDS)
