"""New labelled rows against what was expected: error, discrimination, calibration, coverage.

Each figure is compared, on its scale of pooling, with the range that the left-out environments give
a new one, widened by the sampling error of these rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.validation.metrics import METRICS, Sample
from minimaxcausal.validation.performance import NEW
from minimaxcausal.validation.pooling import pool
from minimaxcausal.validation.predictor import Validated
from minimaxcausal.validation.tables import (
    CASE_MIX,
    CHECK_COLUMNS,
    EXPECTED,
    NOISE,
    RECALIBRATE,
    REFIT,
    TOO_FEW,
    WORSE,
    DiagnosisTables,
)

# Few environments show their spread only roughly. Student's allowance for that stops at these
# degrees of freedom, or a fit to three sites could never raise an alarm.
MIN_FREEDOM = 15
# Only the error is judged on fewer rows than this.
MIN_ROWS = 20
# One source makes the excess if it has this share of it.
MAIN_SHARE = 0.75


@dataclass(frozen=True)
class Scale:
    """`sides` has 1 if a higher value on this scale is a failure, and -1 if a lower one is.

    `tail` is the chance that one side rings for a sound site, over all the sites given.
    Whatever training showed, sound environments may differ by the standard deviation
    `least_spread`. Rows that could miss a change of `gross` are too few.
    """

    forward: Callable[[float], float]
    back: Callable[[np.ndarray], np.ndarray]
    sides: tuple[int, ...]
    tail: float
    least_spread: float
    gross: float


def _logit(share: float) -> float:
    return special.logit(np.clip(share, 1e-4, 1 - 1e-4))


SCALES = {
    "mse": Scale(np.log, np.exp, (1,), 0.035, 0.1, math.log(2)),
    "r2": Scale(lambda r2: np.log(1 - r2), METRICS["r2"].back, (1,), 0.01, 0.15, math.log(2)),
    "auc": Scale(_logit, special.expit, (-1,), 0.01, 0.2, 1.0),
    "oe_ratio": Scale(np.log, np.exp, (-1, 1), 0.03, 0.1, math.log(2)),
    "calibration_slope": Scale(float, np.asarray, (-1, 1), 0.01, 0.15, 1.0),
    "coverage": Scale(_logit, special.expit, (-1,), 0.01, 0.25, 1.5),
}


@dataclass(frozen=True)
class Figure:
    """On a check's scale: the rows' value and its error, and a new site's mean and spread."""

    value: float
    error: float
    center: float
    spread: float


def check_table(
    predictor: Validated,
    found: DiagnosisTables,
    samples: dict[object, list[Sample]],
    next_steps: Mapping[object, str],
) -> pd.DataFrame:
    """`found` has the new rows' other tables, and `samples` each environment's outputs.

    `next_steps` has the next step for those where a column looks faulty.
    """
    rows: list[tuple[object, ...]] = []
    freedom = max(len(predictor.errors) - 1, MIN_FREEDOM)
    for env, outputs in samples.items():
        judged = {}
        for (name, level), figure in _figures(predictor, found, env, outputs):
            scale, count = SCALES[name], len(samples) * (len(outputs) if level else 1)
            critical = stats.norm.isf(scale.tail / count)
            allowance = stats.t.isf(scale.tail, freedom) / stats.norm.isf(scale.tail)
            spread = max(allowance * figure.spread, scale.least_spread)
            reach = critical * math.hypot(spread, figure.error)
            verdict = EXPECTED if critical * figure.error < scale.gross else TOO_FEW
            if name != "mse" and outputs[0].unit.max() + 1 < MIN_ROWS:
                verdict = TOO_FEW
            elif any(side * (figure.value - figure.center) > reach for side in scale.sides):
                verdict = WORSE
            ends = [side * reach if side in scale.sides else side * np.inf for side in (-1, 1)]
            with np.errstate(over="ignore"):
                shown = scale.back(
                    np.array([figure.value, *(figure.center + np.array([0, *ends]))])
                )
            judged[name + f" of {level}" * bool(level)] = (*shown[:2], *sorted(shown[2:]), verdict)
        step = next_steps.get(env) or _remedy(
            judged, outputs, found.excess[found.excess["env"] == env]
        )
        rows += [(env, name, *row, step * (row[-1] == WORSE)) for name, row in judged.items()]
    return pd.DataFrame(rows, columns=CHECK_COLUMNS).astype(
        dict.fromkeys(CHECK_COLUMNS[2:6], float)
    )


def _figures(
    predictor: Validated, found: DiagnosisTables, env: object, outputs: list[Sample]
) -> Iterator[tuple[tuple[str, str], Figure]]:
    own, size = found.errors.set_index("env").loc[env], outputs[0].unit.max() + 1
    loss, trained, outcome = predictor.loss, predictor.diagnosis.errors, outputs[0].outcome
    errors = predictor.errors * predictor.model.record.unit
    assert loss is not None
    local, site = predictor.model.blend.local, predictor.model.blend.site_of(env)
    sizes = trained.loc[trained["held_out_mse"].notna(), "n"].to_numpy(float)
    sizes = (sizes * loss.n_rows / sizes.sum()).clip(1)
    variation = math.sqrt(max(loss.square / (loss.mean**2 + 1e-300) - 1, 1e-6))
    # Sicker patients, or shorter exposures, raise the error of a predictor that is right.
    implied = sum(one.outcome.chance_error(one.fitted, one.weights) for one in outputs)
    stated = errors.mean() * outcome.noise_ratio(outcome.exposure(outputs[0].weights).mean())
    mse = own["mse"] + 1e-300
    error = max(np.nan_to_num(own["std_error"] / mse), min(variation, 2) / math.sqrt(size))
    spread = _spread(np.log(errors + 1e-300), variation / np.sqrt(sizes))
    if local and site >= 0:
        # A training site has its own error. The other figures are known of new sites alone.
        stated *= local.errors[site] / predictor.errors.mean()
        spread = variation / math.sqrt(trained.set_index("env")["n"][local.labels[site]])
    yield ("mse", ""), Figure(math.log(mse), error, math.log(max(stated, implied, 1e-300)), spread)

    expected = predictor.diagnosis.performance.query(f"env == '{NEW}'")
    for _, row in found.performance[found.performance["env"] == env].iterrows():
        name, level = row["metric"], row.get("y_level", "")
        same = expected[(expected["metric"] == name) & (expected.get("y_level", "") == level)]
        if site < 0 and name in SCALES and len(same.dropna(subset="std_error")):
            value, error = _on_scale(name, row["estimate"], row["std_error"])
            center, spread = _on_scale(name, same["estimate"].item(), same["std_error"].item())
            if name == "oe_ratio":
                sample = outputs[outcome.output_labels.index(level)]
                value, error = _with_few_events(sample, value, error)
            yield (name, level), Figure(value, np.nan_to_num(error, nan=np.inf), center, spread)

    if intervals := predictor.own_intervals:
        each = (intervals.coverage(DEFAULT_LEVEL) * sizes + DEFAULT_LEVEL) / (sizes + 1)
        usual = min(each.mean(), DEFAULT_LEVEL)
        deviation = (usual * (1 - usual)) ** -0.5
        spread = _spread(special.logit(each), (sizes * each.mean() * (1 - each.mean())) ** -0.5)
        yield (
            ("coverage", ""),
            Figure(_logit(own["coverage"]), deviation / math.sqrt(size), _logit(usual), spread),
        )


def _on_scale(name: str, estimate: float, error: float) -> tuple[float, float]:
    value = SCALES[name].forward(estimate)
    middle, near = SCALES[name].back(value + np.array([0, 1e-6]))
    return value, error * 1e-6 / (abs(near - middle) or math.nan)


def _with_few_events(sample: Sample, value: float, error: float) -> tuple[float, float]:
    """A lack of events is no reason to doubt their lack, so the error is taken midway."""
    if not sample.observed.any():
        value, error = math.log(0.5 / (sample.weights @ sample.fitted + 0.5)), math.sqrt(2)
    return value, error * math.exp(min(value, 0) / 4)


def _spread(values: np.ndarray, errors: np.ndarray) -> float:
    _, error, between = pool(values, errors)
    return math.sqrt(between + error**2)


def _remedy(judged: dict[str, tuple[Any, ...]], outputs: list[Sample], excess: pd.DataFrame) -> str:
    """To recalibrate, if one term makes the excess, or a new level and slope remove half of it.

    Predictions that no longer rank the rows, with no one term to blame, point to wrong targets.
    """
    terms = excess[~excess["source"].isin([CASE_MIX, NOISE])]
    if terms["excess"].max() > MAIN_SHARE * excess["excess"].clip(lower=0).sum():
        return RECALIBRATE
    left = total = 0.0
    for one in outputs:
        x, y = one.fitted - one.mean(one.fitted), one.observed - one.mean(one.observed)
        total += one.mean(y**2)
        left += one.mean(y**2) - max(one.mean(x * y), 0) ** 2 / (one.mean(x**2) + 1e-300)
    mse, expected, _, most, _ = judged["mse"]
    unranked = any(name.startswith("auc") and row[-1] == WORSE for name, row in judged.items())
    unranked |= "r2" in judged and 1 - left / (total + 1e-300) < judged["r2"][1] / 4
    return REFIT if unranked or left > max(most, (mse + expected) / 2) else RECALIBRATE
