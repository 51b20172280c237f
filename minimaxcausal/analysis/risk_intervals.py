"""How far a true risk lies from its prediction: by the site's level, and by the fit's own error."""

from __future__ import annotations

import numpy as np

from minimaxcausal.encoding.variable import expanded
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.rows import predict
from minimaxcausal.outcome.binary import MARGIN_SHARE, TINY
from minimaxcausal.regression.mixed import Response, fit_levels
from minimaxcausal.training.left_out import CrossValidated

# So many rows show how far the folds' blends differ.
N_ROWS = 500
# The precision of a prior on each encoded slope, which keeps a rare level's range finite.
PRECISION = 4.0
# By the jackknife, a blend that is a line has up to this many times a line's variance. Trees have
# more, and with their bias err by this multiple of the excess. Both are from simulations.
USUAL_RATIO, TREE_ERROR = 1.5, 5.0


def fit_risk_intervals(
    blend: Blend, left_out: CrossValidated, usual: CrossValidated, everything: Dataset
) -> RiskIntervals | None:
    """The fit's variance is logistic regression's, and more if the folds' blends differ by more.

    `usual` has folds that cover every environment. Only a target of two levels has a risk.
    """
    if len(everything.outcome.levels) != 2:
        return None
    rows, fitted, link = usual.data, usual.fitted[:, 0], usual.data.outcome.link
    rate = np.average(rows.observed[:, 0], weights=rows.row_weights)
    margin = MARGIN_SHARE * min(rate, 1 - rate) + TINY
    columns = tuple(sorted(map(rows.names.index, blend.predictor.inputs)))
    x = expanded(rows.values, columns, [one.n_levels for one in rows.variables])
    x = np.column_stack([x, np.ones(rows.n_rows)])
    prior = np.diag([*[PRECISION] * (x.shape[1] - 1), 1e-6])
    bread = np.linalg.inv(x.T * (rows.row_weights * link.variance(fitted)) @ x + prior)
    sums = group_sums(x * (rows.row_weights * (rows.observed[:, 0] - fitted))[:, None], rows.units)
    covariance = bread @ (sums.T @ sums + prior) @ bread

    some = slice(None, None, max(rows.n_rows // N_ROWS, 1))
    each = link.score(
        np.array([predict(one, rows.values[some])[:, 0] for one in usual.mixtures]), margin
    )
    jackknife = (each - each.mean(1, keepdims=True)).var(0) * (len(each) - 1)
    line = (x[some] @ covariance * x[some]).sum(1)
    excess = max(np.median(jackknife / line) - USUAL_RATIO, 0)
    # The folds of a large table have only some of its rows.
    share = _n_rarer(rows) / _n_rarer(everything.known())
    values, vectors = np.linalg.eigh(covariance * share)
    return RiskIntervals(
        _site_variance(left_out.data, left_out.fitted, margin),
        len(left_out.data.env_labels) - 1,
        columns,
        vectors * np.sqrt(values.clip(0)),
        float(TREE_ERROR * excess * np.median(line) * share),
        float(np.average(link.variance(fitted), weights=rows.row_weights)),
        margin,
        rows.n_rows,
    )


def _n_rarer(data: Dataset) -> float:
    return min(events := data.observed.sum(), data.n_rows - events) + 1


def _site_variance(data: Dataset, fitted: np.ndarray, margin: float) -> float:
    """That of the environments' levels, on the log odds."""
    (rows,) = Response.each(data, data.outcome.link.score(fitted, margin))
    found = fit_levels(rows)
    # Part of a left-out environment's level is the error of the others' intercept.
    return max(float(found.variances[0] - 1 / found.information.sum()), 0.0)
