"""Format version 2, as its differences from version 1. It is released: nothing here may change."""

from __future__ import annotations

from minimaxcausal.persistence import version_1
from minimaxcausal.persistence.schema import Schema

PARTS = (
    *(part for part in version_1.PARTS if part != "deployed"),
    "features",  # mutable column -> "parent_features"
    "blend",  # in place of version 1's "deployed"
    "validation",  # null in a file from version 1
    "predictor",  # the "score" of the blend; null in a file from version 1
    "extras",  # null in a file from version 1
)

RECORDS = {
    **version_1.RECORDS,
    # `detectable` is in standard deviations of a variable's noise, and `level_spread` in the
    # target's own units. `target_change` is "level", "relation", "noise" or empty.
    "structure": (
        *version_1.RECORDS["structure"],
        *("unresolved", "detectable", "target_change", "level_spread"),
    ),
    # The score at the clipped x, with a mechanism's noise, is kept within [floor, ceiling] before
    # the linear rest is added. That range is first widened by three times the size of the rest.
    "regression": (*version_1.RECORDS["regression"], "floor", "ceiling"),
    # Each row of `weights` is one mixture of `subset` and the `members`, all "deployed" records.
    # A row of data takes the first whose inputs it has. No prediction is below `floor`.
    "blend": ("subset", "members", "weights", "floor", "filler", "adjustment"),
    # With x the guarded one-hot inputs: link(linear + trees) if `inside_link`, or else
    # link(linear) + trees. A categorical link is a sigmoid, scaled to sum to 1 over classes.
    # A number stays within the linear part's [floor, ceiling], widened by four times the sum of the
    # sizes of what the unguarded inputs beyond their ranges add.
    "learned_predictor": (
        *("columns", "n_levels", "response_levels", "guard", "linear", "trees", "inside_link"),
    ),
    # Twice: with m the largest in size of (x - center) @ misses, that input loses m * unit times
    # 2 * (|m| / limit - 1), a factor kept within [0, 1]. Then x is clipped to [low, high].
    "guard": ("center", "low", "high", "misses", "unit", "limit"),
    # From each root, `depth` steps to children[node, x[feature] > threshold]; the values add up.
    "trees": ("roots", "feature", "threshold", "children", "value", "depth"),
    # ridge + (curved - ridge, clipped to [least, most]).
    "restrained_predictor": ("curved", "ridge", "least", "most"),
    # Mean squared errors on left-out rows, with the environments along the last axis.
    "validation": (
        *("stress", "few", "candidates", "weights", "candidate_errors", "blend_errors"),
        *("subset_errors", "least_squares_errors", "loss"),
    ),
    "candidate": ("learner", "scope", "inputs"),
    # `fills`: an encoded value for each variable's gaps. An absent column's name is empty.
    "design": (
        *version_1.RECORDS["design"],
        *("fills", "keeps_gaps", "cluster_column", "weight_column"),
    ),
    # Each is null where it does not apply. `gaps` flags the cells of `values` that are fills.
    "dataset": (*version_1.RECORDS["dataset"], "gaps", "cluster", "weights"),
    "record": (*version_1.RECORDS["record"], "notes", "n_effective"),
    # A number's gap takes its conditional mean under `correlation`, given the standardised one-hot
    # entries clipped to [-4, 4]: the safe ones alone if its column is `safe`.
    "filler": ("safe", "owners", "levels", "center", "scale", "low", "high", "correlation"),
    # Each output's score gains level + slope * (score - center). If `categorical`, the score is the
    # log odds of a probability clipped to [0.005, 0.995]. `width` multiplies the intervals.
    "adjustment": ("categorical", "center", "level", "slope", "width", "n_rows"),
    "extras": ("effects", "intervals", "prior"),
    # `curve` is (points, outputs). `estimate` and `std_error` are (terms, outputs).
    "effect": ("name", "points", "curve", "estimate", "std_error", "importance"),
    # `covered` is (environments, multiples): the share of left-out misses within that multiple of
    # their spread. `shares` weights the environments.
    "intervals": ("spread", "multiples", "covered", "shares", "mean_score", "n_rows"),
    # The root of max(trees, least)^2 plus the weighted variance of the members' predictions. The
    # trees read the one-hot `columns`, and then the prediction.
    "spread": ("columns", "n_levels", "trees", "least"),
    # `variances` is (outputs, level or slope), of an adjustment between environments.
    "site_prior": ("categorical", "center", "noise", "variances"),
    "diagnosis": (*version_1.RECORDS["diagnosis"], "calibration", "curves"),
    # With x the encoded parents, a policy's features are 1, x and cos(x @ weight + phase).
    "parent_features": ("encoder", "weight", "phase"),
}

SCHEMA = Schema(2, PARTS, RECORDS)
