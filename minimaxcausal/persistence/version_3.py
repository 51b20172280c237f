"""Format version 3, as its differences from version 2. It is released: nothing here may change."""

from __future__ import annotations

from minimaxcausal.persistence import version_2
from minimaxcausal.persistence.schema import Schema

PARTS = (
    *version_2.PARTS,
    "unsupported",  # class -> "unsupported"; empty in a file from an earlier version
    "appraisal",  # null in a file from an earlier version
)

_LINE = ("n_levels", "outcome", "center", "scale", "low", "high", "intercept", "slopes")
_CURVE = ("intercept", "slopes", "blocks", "block_slopes", "n_draws", "limit")
_GUARD = (*version_2.RECORDS["guard"], "ranges")
_LEARNED = ("columns", "n_levels", "outcome", "guard", "linear", "trees")

RECORDS = {
    **version_2.RECORDS,
    # The kinds of outcome. No prediction of a number lies beyond [low, high], in the user's units.
    "numeric_outcome": ("low", "high"),
    "binary_outcome": ("levels",),
    "categorical_outcome": ("levels",),
    # The probability of the event by `horizon`. `codes` are the labels of censoring, of the event,
    # and of any competing ones.
    "censored_outcome": ("levels", "horizon", "codes"),
    "grouped_outcome": ("levels",),
    # A rate over the mean `rate`, with a log link, within [1e-4, most]. `per` names the exposure.
    "count_outcome": ("rate", "most", "usual_exposure", "per"),
    # In these an outcome takes the place of version 2's `probability` or `categorical`.
    "network_predictor": ("encoder", "weights", "outcome"),
    "adjustment": ("outcome", "center", "level", "slope", "width", "n_rows", "errors"),
    # `moments` is (outputs, environments, 3, 2, 2), over a level and a slope: their square, one
    # row's information, and the loss's curvature. It and an adjustment's `errors` can be null.
    "site_prior": ("outcome", "center", "noise", "variances", "moments"),
    # `companion` is the "term" of the time, the failures or the exposure, or null.
    "design": (*version_2.RECORDS["design"], "outcome", "companion"),
    # `worth` multiplies the weights, and `follow_up` is (rows, status or time). Each can be null.
    "dataset": (*version_2.RECORDS["dataset"], "outcome", "worth", "follow_up"),
    # The variance linear * mean + square * mean^2.
    "dispersion": ("linear", "square"),
    # The mean, plus one of `residuals` times the root of its variance.
    "count_mechanism": ("mean", "dispersion", "residuals"),
    # As "intervals", for negative binomial quantiles that leave (1 - k / 400)^2 / 2 at each end.
    "count_intervals": ("dispersion", "covered", "shares", "n_rows"),
    # With x = (one-hot inputs - center) / scale, the score is intercept + x @ slopes, plus the
    # "curve", if there is one, of x clipped to [low, high].
    "regression": (*_LINE, "curve"),
    # intercept + x @ slopes, plus each block of x times its slopes. With v the mean square of the
    # last `n_draws` columns, the others are multiplied by limit / max(v, limit).
    "curve": _CURVE,
    # link(linear) + trees, of the guarded one-hot inputs. For a count, times 1 + trees.
    "learned_predictor": _LEARNED,
    # As in version 2, but an input beyond [low, high] becomes e + r^2 / (x - e), where r is
    # (high - low) * ranges / (1 + 2 * ranges), and e is the nearer of low + r and high - r.
    "guard": _GUARD,
    # The `predictor` of the guarded columns, which are not one-hot here.
    "guarded_predictor": ("predictor", "guard"),
    "deployed": (*version_2.RECORDS["deployed"], "fallback"),
    # With x the forest's guarded inputs less its guard's center, k = limit / |x @ whiten|^2. Where
    # k < 1, a prediction p becomes k * p + (1 - k) * (forest + mean) / 2.
    "fallback": ("forest", "whiten", "limit", "mean"),
    # `subset_row` is the row of `weights` that is the chosen subset's predictor. Every mixture is
    # clipped to the pair `limits`.
    "blend": (
        *("subset", "members", "weights", "subset_row", "limits", "filler", "adjustment"),
        "adaptation",
    ),
    # The repairs come before gaps are filled. A "rereading" replaces the predictor.
    "adaptation": ("treatment", "repairs", "rereading", "errors", "width", "notes"),
    # The column becomes intercept + x @ slopes. x is the columns in `reads`, *expanded*: a factor
    # of three or more levels has indicators for those after the first.
    "repair": ("column", "reads", "n_levels", "intercept", "slopes"),
    # p is the prediction of `causes`, or if that is null of row 1 of `weights`. With x the expanded
    # `columns` and then p, x @ slopes + intercept is clipped to [low, high] and added to p. For
    # levels it is added to log max(p, 0.001), and the softmax is mixed with a share 0.001 of p.
    "rereading": ("outcome", "causes", "columns", "n_levels", "intercept", "slopes", "low", "high"),
    # `costs` maps each covariate that is not read to what reading it would gain.
    "appraisal": ("profile", "rehearsals", "equation", "costs"),
    # In the user's units: the link of the intercept plus each summand times its coefficient, within
    # the outcome's limits. Several levels are scaled to a sum of 1. `fills` and `errors` are
    # encoded.
    "equation": ("summands", "coefficients", "covariance", "fills", "penalty", "errors"),
    # The variable, or the indicator of its `level`, or max(variable - knot, 0).
    "summand": ("column", "level", "knot"),
    # What adapting needs. The classes in `adaptation/` explain each field.
    "profile": ("basis", "causes", "checks", "agreement", "site_level"),
    "basis": ("n_levels", "knots", "support"),
    "check": (
        *("column", "given", "curved", "intercept", "slopes", "target_slopes", "noise", "signal"),
        *("low", "high", "spread", "doubt"),
    ),
    "agreement": ("n_levels", "center", "covariance", "usual"),
    "rehearsals": ("offsets", "influence", "repair_costs", "results", "rereadings"),
    "rehearsal": ("ratios", "intervals", "prior"),
    "rereading_rehearsal": (
        "children",
        "left",
        "mean",
        "spread",
        "optimism",
        "shortfall",
        "misfit",
    ),
    "children": ("outcome", "n_levels", "columns", "controls", "hidden", "causes", "noise"),
    "diagnosis": (*version_2.RECORDS["diagnosis"], "shifts", "performance"),
    # `free_errors` are those at a stress of 0, or null.
    "validation": (*(f for f in version_2.RECORDS["validation"] if f != "few"), "free_errors"),
    # `multiples` has two rows: those of the spread at an interval's lower and upper end. A null
    # `spread` is 1.
    "intervals": version_2.RECORDS["intervals"],
    "risk_options": (*version_2.RECORDS["risk_options"], "effort"),
    # The sizes with which a new subset's predictor is trained and attacked.
    "effort": ("training_rows", "steps", "attack_rows"),
    # Shares of the worst case's rows, and of its loss.
    "unsupported": ("rows", "loss"),
    # Version 2's records, with the meanings given there.
    "clamped_mechanism": version_2.RECORDS["mechanism"],
    "clamped_regression": (*_LINE, "curve", "floor", "ceiling"),
    "clipping_guard": _GUARD,
    "unfading_curve": _CURVE,
    "clamped_predictor": (*_LEARNED, "inside_link"),
}

SCHEMA = Schema(3, PARTS, RECORDS)
