"""Format version 1. It is released: nothing in this file may change.

Numbers are in encoded units. A column is a variable's position in the design, whose last
variable is the target. A class is named by its smallest subset, as a hexadecimal mask in which
bit i is column i.
"""

from __future__ import annotations

from minimaxcausal.persistence.schema import Schema

PARTS = (
    "record",
    "structure",
    "simulator",
    "options",
    "classes",  # the scored classes
    "losses",  # (class, worst or training rows, mean or mean square or row count)
    "refined",  # class -> "refined"
    "chosen",  # a class
    "deployed",
    "ordinary",  # the "score" of least squares on every covariate
    "diagnosis",  # of the deployed predictor on the training rows
    "rows",  # null, or the training table and its "dataset"
)

RECORDS = {
    # `spans`: each column's least and greatest training value.
    "record": (
        *("design", "env_name", "env_labels", "n_rows", "n_dropped_rows", "dropped_columns"),
        *("n_classes", "n_classes_exact", "settings", "versions", "frequencies", "spans"),
    ),
    "frequency": ("variable", "selected", "needed", "mutable"),
    "design": ("formula", "variables", "terms", "env_columns"),
    # A number is encoded as (value - center) / scale, and a label as its position in `levels`.
    "variable": ("name", "n_levels", "levels", "center", "scale"),
    # `expression` calls columns[i] `_i`. `state`: a center and a scale for each scaling call.
    "term": ("name", "columns", "expression", "categorical", "state"),
    "dataset": ("variables", "values", "env", "env_labels", "env_name"),
    # `shifts` has a finding for each column, and `links` for pairs of them.
    "structure": ("shifts", "links", "learned"),
    # `sure` is false where the direction is a guess. `given` is the test's conditioning set.
    "finding": (
        *("cause", "effect", "found", "rule", "sure", "p_value", "effect_size", "given"),
        *("frequency", "direction_frequency"),
    ),
    "risk_options": ("search", "shift", "bounds", "seed", "device"),
    # `mechanisms` is by stable column, and `ranges` by mutable column.
    "simulator": ("n_levels", "parents", "order", "mechanisms", "ranges"),
    # A value is mean + max(spread, least_spread) * one of the equally likely `residuals`.
    "mechanism": ("mean", "spread", "least_spread", "residuals"),
    # The adversary picks from `values`. Predictors also train on the interval from low to high.
    "range": ("values", "low", "high"),
    # With x = (one-hot inputs - center) / scale, the score is intercept + x @ slopes, plus each
    # block of x clipped to [low, high], times its slopes. Two response levels take a sigmoid.
    "regression": (
        *("n_levels", "response_levels", "center", "scale", "low", "high", "intercept"),
        *("slopes", "blocks", "block_slopes"),
    ),
    # "products" of the column pairs in `weight`, or the cosine ("waves") or the sigmoid
    # ("steps") of x @ weight + bias.
    "block": ("kind", "weight", "bias"),
    # `policy`: mutable column -> the fitted loss of each value, from features that the seed gives.
    "refined": ("predictor", "policy", "score"),
    # The loss in the worst environment, and on the training rows.
    "score": ("worst", "usual"),
    # The mean and the mean square of the squared error.
    "loss": ("mean", "square", "n_rows"),
    "deployed": ("predictor", "inputs"),
    "direct_predictor": ("columns", "regression"),
    # A linear part, plus two hard-swish layers of the inputs clipped to the encoder's range.
    "network_predictor": ("encoder", "weights", "probability"),
    "encoder": ("columns", "n_levels", "center", "scale", "low", "high"),
    "weights": ("slopes", "intercept", "first", "first_bias", "second", "second_bias", "output"),
    # linear + weight * fade * (curved - linear, clipped to [least, most]), where the fade is
    # exp(-4 * (distance - 1)^2) beyond a whitened distance of 1.
    "cautious_predictor": ("linear", "curved", "whiten", "least", "most", "weight"),
    "diagnosis": ("errors", "tests", "ranges"),
}

SCHEMA = Schema(1, PARTS, RECORDS)
