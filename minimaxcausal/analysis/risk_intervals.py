"""How far a true risk lies from its prediction: by the site, and by the fit's own error."""

from __future__ import annotations

import numpy as np

from minimaxcausal.analysis.recalibration import SitePrior
from minimaxcausal.frame.clusters import group_sums
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.model.arrays import expanded
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.rows import predict
from minimaxcausal.outcome.binary import MARGIN_SHARE, TINY
from minimaxcausal.training.left_out import LeftOut

# So many rows show how far the folds' blends differ.
N_ROWS = 500
# The precision of a prior on each encoded slope, which keeps a rare level's range finite.
PRECISION = 4.0


def fit_risk_intervals(blend: Blend, left_out: LeftOut, everything: Dataset) -> RiskIntervals:
    """The fit's variance is logistic regression's, raised if the folds' blends differ by more."""
    data, link, count = left_out.data, left_out.data.outcome.link, len(left_out.data.env_labels)
    rate = np.average(data.observed[:, 0], weights=data.row_weights)
    margin = MARGIN_SHARE * min(rate, 1 - rate) + TINY
    center, between = site_variances(data, left_out.fitted)
    usual = left_out.everywhere
    rows, fitted = usual.data, usual.fitted[:, 0]
    columns = tuple(sorted(map(rows.names.index, blend.predictor.inputs)))
    x = np.column_stack(
        [expanded(rows.values, columns, [v.n_levels for v in rows.variables]), np.ones(rows.n_rows)]
    )
    weighted = x.T * (rows.row_weights * link.variance(fitted))
    prior = np.diag([*[PRECISION] * (x.shape[1] - 1), 1e-6])
    bread = np.linalg.inv(weighted @ x + prior)
    scores = group_sums(
        x * (rows.row_weights * (rows.observed[:, 0] - fitted))[:, None], rows.units
    )
    covariance = bread @ (scores.T @ scores + prior) @ bread
    some = np.arange(rows.n_rows)[:: max(rows.n_rows // N_ROWS, 1)]
    each = np.array([predict(one, rows.values[some])[:, 0] for one in usual.mixtures])
    each, precision = link.score(each, margin), link.variance(each.mean(0))
    each -= np.average(each, axis=1, weights=precision + TINY, keepdims=True)
    ratio = each.var(0) * (len(each) - 1) / (x[some] @ covariance * x[some]).sum(1)
    inflation = max(float(np.median(ratio)), 1.0)
    # The folds of a large table have only some of its rows.
    events, all_events = (
        min(one.observed.sum(), (1 - one.observed).sum()) for one in (rows, everything.known())
    )
    values, vectors = np.linalg.eigh(covariance * inflation * (events + 1) / (all_events + 1))
    information = float(np.average(link.variance(fitted), weights=rows.row_weights))
    root = vectors * np.sqrt(values.clip(0))
    return RiskIntervals(
        center, between, count - 1, columns, root, information, margin, rows.n_rows
    )


def site_variances(data: Dataset, fitted: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean score, and the variances of the environments' levels and slopes, beyond chance."""
    prior, sizes = SitePrior.fit(data, fitted), np.bincount(data.env)
    assert prior.moments is not None
    excess = prior.moments[0, :, 0].diagonal(axis1=1, axis2=2)
    chance = np.linalg.inv(sizes[:, None, None] * prior.moments[0, :, 1] + np.eye(2) / 4)
    between = np.zeros(2)
    for _ in range(3):
        weights = (between + chance.diagonal(axis1=1, axis2=2)) ** -2
        between = ((weights * excess).sum(0) / weights.sum(0)).clip(0)
    return float(prior.center[0]), between
