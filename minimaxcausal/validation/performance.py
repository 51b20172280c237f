"""Internal-external validation: each environment's metrics, pooled by random effects."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.encoding.design import Design
from minimaxcausal.validation.metrics import GAP, METRICS, Metric, Sample
from minimaxcausal.validation.pooling import INPUTS, new_range, pool

POOLED, NEW = "(pooled)", "(new)"
COLUMNS = ["env", "n", "metric", "estimate", "std_error", "conf_low", "conf_high", "tau2", "i2"]
TAIL = 0.025


def performance_table(
    design: Design, rows: pd.DataFrame, fitted: np.ndarray, observed: np.ndarray
) -> pd.DataFrame:
    """`rows` has env, weight, unit and case_weight, on the positions of the encoded arrays."""
    outcome, table, by_env = design.outcome, [], samples_of(design, rows, fitted, observed)
    sizes = {
        env: round((part / outcome.exposure(part.to_numpy())).sum())
        for env, part in rows.groupby("env", sort=False)["case_weight"]
    }
    for k, level in enumerate(outcome.output_labels) if by_env else ():
        samples = {env: outputs[k] for env, outputs in by_env.items()}
        for name in outcome.metrics:
            found = _metric_rows(name, samples, sizes)
            table += [(env, n, name, *figures, level) for env, n, *figures in found]
    kinds = {"n": "Int64", **dict.fromkeys(COLUMNS[3:], float)}
    return outcome.by_output(pd.DataFrame(table, columns=[*COLUMNS, "y_level"]).astype(kinds))


def samples_of(
    design: Design, rows: pd.DataFrame, fitted: np.ndarray, observed: np.ndarray
) -> dict[object, list[Sample]]:
    """For each environment, one for each output."""
    target, samples = design.variables[-1], {}
    for env, part in rows.groupby("env", sort=False):
        unit = np.unique(part["unit"], return_inverse=True)[1]
        # Sampling weights have a mean of 1 in each environment, so that its rows give its size.
        weights = part["weight"].to_numpy() / (part["weight"] / part["case_weight"]).mean()
        own = (one[part.index].T * target.scale + target.center for one in (fitted, observed))
        samples[env] = [
            Sample(design.outcome, x, y, weights, unit) for x, y in zip(*own, strict=True)
        ]
    return samples


def _metric_rows(
    name: str, samples: dict[object, Sample], sizes: dict[object, int]
) -> Iterator[tuple[object, ...]]:
    metric = METRICS[name]
    measured = np.array([metric.measure(s) if len(s.unit) > 1 else GAP for s in samples.values()])
    for (env, sample), (estimate, value, error) in zip(samples.items(), measured, strict=True):
        freedom = max(int(sample.unit.max()), 1) if sample.outcome.has_noise else math.inf
        yield (
            env,
            sizes[env],
            estimate,
            *_figures(metric, value, error or math.nan, freedom)[1:],
            None,
            None,
        )
    if len(samples) > 1:
        inputs = INPUTS[name](list(samples.values()), measured) if name in INPUTS else measured
        values, errors = inputs[(usable := inputs[:, -1] > 0), -2:].T
        mean, error, between = pool(values, errors)
        freedom = len(values) - 1.0
        if name == "oe_ratio" and freedom > 0:
            # Satterthwaite's: only the part between environments is estimated from so few.
            freedom /= max(between / (between + np.median(errors) ** 2), 0.5) ** 2
        pooled = _figures(metric, mean, error, freedom)
        yield (
            POOLED,
            int(usable @ np.array(list(sizes.values()))),
            *pooled,
            between,
            _share_between(errors, between),
        )
        middle, spread, *_ = _figures(metric, mean, math.sqrt(between + error**2), 1)
        with np.errstate(over="ignore"):
            ends = np.r_[metric.back(new_range(values, errors, TAIL)), pooled[2:]]
        # A new environment is never known better than the mean of all.
        yield NEW, None, middle, spread, ends.min(), ends.max(), None, None


def _share_between(errors: np.ndarray, between: float) -> float:
    """I squared, against Higgins and Thompson's typical variance within an environment."""
    if len(weights := errors**-2.0) < 2:
        return math.nan
    # The sum over pairs, since the usual difference of squares cancels where one weight is huge.
    within = (len(weights) - 1) * weights.sum() / (2 * weights[1:] @ weights.cumsum()[:-1])
    return between / (between + within)


def _figures(metric: Metric, value: float, error: float, freedom: float) -> list[float]:
    """The estimate, its standard error and its interval, on the metric's own scale."""
    reach, step = stats.t.isf(TAIL, freedom) * error, 1e-6
    with np.errstate(over="ignore"):
        middle, near, *ends = metric.back(value + np.array([0, step, -reach, reach]))
    return [middle, abs(near - middle) / step * error, *sorted(ends)]


def forest_table(table: pd.DataFrame) -> pd.DataFrame:
    """By subgroup, each one's pooled figures take the place of the environments'."""
    if "group" not in table:
        return table
    alone = table.groupby("group")["env"].transform("nunique") == 1
    rows = table[(table["env"] == POOLED) | alone]
    return rows.assign(env=rows["group"]).drop(columns="group")
