"""What a study reports of predicted probabilities: calibration, and decisions at thresholds."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from formulaic.transforms.cubic_spline import natural_cubic_spline

from minimaxcausal.errors import InputError
from minimaxcausal.outcome.base import Outcome
from minimaxcausal.regression.mixed import Response, fit_levels
from minimaxcausal.validation.metrics import METRICS, Sample
from minimaxcausal.validation.performance import POOLED, TAIL

CALIBRATION_COLUMNS = ["env", "y_level", "n", "observed", "predicted", "auc", "calibration_error"]
CURVE_COLUMNS = ["env", "predicted", "observed", "n"]
# The edges of the bands of predicted probability.
EDGES = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])


THRESHOLDS = np.arange(1, 100) / 100
# Below this prevalence, the thresholds up to 5% go in steps of 0.1%.
RARE = 0.03
THRESHOLD_COLUMNS = [
    *("env", "threshold", "sensitivity", "specificity", "ppv", "npv"),
    *("net_benefit", "net_benefit_all", "y_level"),
]
SMOOTH_COLUMNS = ["predicted", "observed", "conf_low", "conf_high", "y_level"]
# A spline's knots as quantiles, which are Harrell's, from so many rows of the rarer level.
KNOTS = {100: (0.05, 0.35, 0.65, 0.95), 30: (0.1, 0.5, 0.9), 3: ()}
GRID = np.linspace(0.01, 0.99, 50)


def calibration_tables(
    outcome: Outcome, rows: pd.DataFrame, fitted: np.ndarray, observed: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each environment and output, and the bands of each environment's curve.

    `rows` has each row's env, weight and case_weight, on the positions of `fitted` and `observed`.
    """
    table, curves, levels = [], [], outcome.levels
    for env, part in rows.groupby("env", sort=False) if levels else ():
        p, y, weights = fitted[part.index], observed[part.index], part["weight"].to_numpy()
        for k, level in enumerate(levels[-p.shape[1] :]):
            rates = (np.average(one[:, k], weights=weights) for one in (y, p))
            sample = Sample(outcome, p[:, k], y[:, k], weights, np.arange(len(part)))
            auc = METRICS["auc"].measure(sample)[0]
            predicted, seen, _, total = _bands(p[:, k], y[:, k], weights)
            error = np.average(np.abs(seen - predicted), weights=total)
            table.append((env, level, round(part["case_weight"].sum()), *rates, auc, error))
        bands = _bands(p.ravel(), y.ravel(), weights.repeat(p.shape[1]))
        curves += [(env, *band) for band in zip(*bands[:3], strict=True)]
    calibration = pd.DataFrame(table, columns=CALIBRATION_COLUMNS)
    return calibration, pd.DataFrame(curves, columns=CURVE_COLUMNS)


def _bands(p: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each band's mean probability, rate, rows and weight."""
    band = np.unique(np.searchsorted(EDGES, p), return_inverse=True)[1]
    total = np.bincount(band, weights)
    return *(np.bincount(band, weights * one) / total for one in (p, y)), np.bincount(band), total


def threshold_table(
    outcome: Outcome, rows: pd.DataFrame, fitted: np.ndarray, observed: np.ndarray
) -> pd.DataFrame:
    """A row is treated if its probability reaches the threshold (Vickers and Elkin, 2006)."""
    parts = list(rows.groupby("env", sort=False)) if outcome.levels else []
    is_rare = parts and np.average(observed[rows.index], 0, rows["weight"]).min() < RARE
    grid = np.union1d(THRESHOLDS, np.arange(1, 50) / 1000) if is_rare else THRESHOLDS
    tables = [
        _decisions(
            fitted[part.index, k], observed[part.index, k], part["weight"].to_numpy(), grid
        ).assign(env=env, y_level=level)
        for k, level in enumerate(outcome.output_labels)
        for env, part in parts + [(POOLED, rows)] * bool(parts)
    ]
    return _joined(tables, THRESHOLD_COLUMNS, outcome)


def _decisions(p: np.ndarray, y: np.ndarray, weights: np.ndarray, grid: np.ndarray) -> pd.DataFrame:
    band, shares = np.searchsorted(grid, p, "right"), weights / weights.sum()
    events, others = (np.bincount(band, shares * side, len(grid) + 1) for side in (y, 1 - y))
    missed, spared = events.cumsum()[:-1], others.cumsum()[:-1]
    found, needless = events[::-1].cumsum()[-2::-1], others[::-1].cumsum()[-2::-1]
    odds = grid / (1 - grid)
    with np.errstate(invalid="ignore"):
        return pd.DataFrame(
            {
                "threshold": grid,
                "sensitivity": found / (found + missed),
                "specificity": spared / (spared + needless),
                "ppv": found / (found + needless),
                "npv": spared / (spared + missed),
                "net_benefit": found - odds * needless,
                "net_benefit_all": events.sum() - odds * others.sum(),
            }
        )


def smooth_table(
    outcome: Outcome, rows: pd.DataFrame, fitted: np.ndarray, observed: np.ndarray
) -> pd.DataFrame:
    """A logistic regression on a natural spline of the log odds.

    The environments count as in a random-effects mean, so the curve is not the largest one's.
    """
    env = pd.factorize(rows["env"])[0]
    weights, unit = rows["weight"].to_numpy(), np.unique(rows["unit"], return_inverse=True)[1]
    tables = [
        _smooth(
            Sample(outcome, fitted[rows.index, k], observed[rows.index, k], weights, unit), env
        ).assign(y_level=level)
        for k, level in enumerate(outcome.output_labels)
        if outcome.levels and len(rows)
    ]
    return _joined(tables, SMOOTH_COLUMNS, outcome)


def _smooth(sample: Sample, env: np.ndarray) -> pd.DataFrame:
    from statsmodels.genmod.families import Binomial  # slow to load
    from statsmodels.genmod.generalized_linear_model import GLM

    link, y, weights = sample.outcome.link, sample.observed, sample.weights / sample.weights.mean()
    score, rarer = link.score(sample.fitted), min(y.sum(), (1 - y).sum())
    if rarer < min(KNOTS) or np.ptp(score) < 1e-9:
        return pd.DataFrame()
    levels = fit_levels(Response(link, score, y, env, weights, np.ones(len(y))))
    weights = weights / (1 + levels.variances[0] * levels.information[env, 0, 0])
    knots = np.unique(np.quantile(score, next(q for n, q in KNOTS.items() if rarer >= n)))
    grid = np.unique(np.quantile(score, GRID))
    x, at = np.split(_natural_spline(np.r_[score, grid], knots), [len(score)])
    clusters = {"groups": sample.unit, "use_correction": False}
    with warnings.catch_warnings():
        # It warns of levels that the predictions separate, which the band's width shows.
        warnings.simplefilter("ignore")
        model = GLM(y, x, Binomial(), var_weights=weights)
        curve = model.fit(cov_type="cluster", cov_kwds=clusters).get_prediction(at)
        columns = link.mean(grid), curve.predicted_mean, *curve.conf_int(alpha=2 * TAIL).T
    return pd.DataFrame(dict(zip(SMOOTH_COLUMNS, columns, strict=False)))


def _natural_spline(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A basis that includes the intercept. With fewer than three knots it is a line."""
    if len(knots) < 3:
        return np.column_stack([np.ones(len(x)), x])
    basis = natural_cubic_spline(x, knots=knots[1:-1], lower_bound=knots[0], upper_bound=knots[-1])
    return np.column_stack(list(basis.values()))


def _joined(tables: list[pd.DataFrame], columns: list[str], outcome: Outcome) -> pd.DataFrame:
    tables = [table for table in tables if len(table)]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return outcome.by_output(table.reindex(columns=columns))


def decision_table(thresholds: pd.DataFrame) -> pd.DataFrame:
    """The pooled curves, up to a little beyond the last threshold at which treating some helps."""
    if thresholds.empty:
        raise InputError(
            "A decision curve is for a categorical target, on rows that have it. A fit from an "
            "earlier release must be fitted again."
        )
    table = thresholds[thresholds["env"] == POOLED].assign(y_level=lambda t: t.get("y_level", ""))
    helps = table["net_benefit"] > table["net_benefit"].max() / 50
    last = np.max(table["threshold"][helps].to_numpy(), initial=min(2 * prevalence_of(table), 0.1))
    return table[table["threshold"] <= max(1.2 * last, table["threshold"].unique()[:3].max())]


def prevalence_of(curves: pd.DataFrame) -> float:
    """From the benefit of treating all. Of several classes, it is the mean one's."""
    return float(
        (curves["threshold"] + (1 - curves["threshold"]) * curves["net_benefit_all"]).mean()
    )
