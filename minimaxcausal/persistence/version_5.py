"""Format version 5, as its differences from version 4."""

from __future__ import annotations

from minimaxcausal.persistence import version_4
from minimaxcausal.persistence.schema import Schema

# `chosen_first` says whether the chosen class leads its table whatever its risk. The class in
# `risk/model.py` explains the other two.
PARTS = (*version_4.PARTS, "chosen_first", "target_shift", "model_error")

RECORDS = {
    **version_4.RECORDS,
    # `inferred_limits` says whether a prediction that stops at a limit is flagged.
    "design": (*version_4.RECORDS["design"], "missing_codes", "inferred_limits", "forms", "scores"),
    "number_form": ("mark", "unit"),
    "date_form": ("day_first", "zone"),
    "box_form": ("label",),
    "variable_score": ("levels", "span", "groups", "coefficients"),
    # Each maps a column of the table: to its codes, twice, and to its "ordinary" values.
    "missing_codes": ("declared", "recognised", "ordinary"),
    # In the user's units. The class in `encoding/code_detection.py` explains each field.
    "ordinary": ("low", "high", "median", "tails", "step", "n_values", "whole"),
    # `censored_by` names the covariates that the weights for censoring allow for.
    "censored_outcome": (*version_4.RECORDS["censored_outcome"], "censored_by"),
    # `gap_shares` has each variable's share of missing values, or NaN. `reader_flags` maps the
    # command line's flags for reading a file to their values.
    "record": (*version_4.RECORDS["record"], "gap_shares", "reader_flags"),
    # `names` has those of the columns that the estimator reads. Of two alike, the later counts.
    "external": (*version_4.RECORDS["external"], "names"),
    "diagnosis": (*version_4.RECORDS["diagnosis"], "gaps", "excess"),
    "structure": tuple(
        field
        for field in version_4.RECORDS["structure"]
        if field not in ("target_change", "level_spread")
    ),
    "simulator": (*version_4.RECORDS["simulator"], "combinations"),
    "combinations": ("columns", "given", "n_levels", "centers", "values"),
    # The classes that `bindings.py` names explain the fields of these, and those added below.
    "site_terms": (
        *("columns", "n_levels", "low", "high", "center", "scale"),
        *("curved", "frequencies", "phases", "means"),
    ),
    "site_prior": (
        "outcome",
        "terms",
        "center",
        "noise",
        "variances",
        "left",
        "margin",
        "usual",
        "worth",
    ),
    "usual_errors": ("noise_slopes", "noise_covariance", "mean", "spread", "n_sites"),
    "departures": ("labels", "terms", "errors"),
    "departure": (
        *("column", "level", "output", "estimate", "std_error"),
        *("tau", "p_value", "share", "is_read"),
    ),
    "localization": ("labels", "members", "weights", "common", "errors", "gap_shares", "intervals"),
    "site_learner": (
        *("outcome", "n_levels", "site_features", "mean"),
        *("limits", "regression", "trees"),
    ),
    "site_regression": ("shared", "slopes", "levels", "terms", "center", "departures"),
    "adjustment": (*version_4.RECORDS["adjustment"], "terms", "slopes"),
    "blend": (*version_4.RECORDS["blend"], "local"),
    "equation": (*version_4.RECORDS["equation"], "adjustment", "relations", "reach"),
    "equation_relations": (
        *("estimates", "freedom", "tau", "labels", "intercepts", "is_pooled", "pooled_error"),
        *("n_imputations", "n_candidates", "n_events", "chi_square"),
    ),
    "summand": (*version_4.RECORDS["summand"], "knots", "power", "times"),
    "effect": (*version_4.RECORDS["effect"], "within"),
    "within_effect": ("correction", "std_error", "freedom", "tau"),
    "ordinal_outcome": ("levels",),
    "proportional_odds": ("columns", "n_levels", "guard", "intercepts", "slopes"),
    "equation_checks": (*version_4.RECORDS["equation_checks"], "intervals"),
    "dataset": (*version_4.RECORDS["dataset"], "env_parts"),
    **dict.fromkeys(("curve", "unfading_curve"), (*version_4.RECORDS["curve"], "reach")),
    **dict.fromkeys(("drift", "counted_drift"), (*version_4.RECORDS["drift"], "column", "places")),
    "validation": (*version_4.RECORDS["validation"], "by", "by_column", "share_lost"),
}

SCHEMA = Schema(5, PARTS, RECORDS)
