"""A diagnosis's tables of errors, of tests on the residuals, and of new rows' ranges."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import load_module
from minimaxcausal.frame.clusters import effective_rows
from minimaxcausal.model.validation import Loss
from minimaxcausal.outcome import Outcome
from minimaxcausal.risk.mechanisms import TRIM

if TYPE_CHECKING:
    pass

# The chance of a false alarm, over all environments or for one variable's range.
FALSE_POSITIVE_RATE = 0.01
# An environment needs this many rows for its residuals to have a spread to compare.
MIN_ROWS = 3


def error_table(
    residuals: pd.DataFrame, worst: Loss, n_training_rows: int, outcome: Outcome
) -> pd.DataFrame:
    """`residuals` has env, residual, weight, unit and case_weight. `worst` is in its units."""
    rows = []
    for env, part in residuals.groupby("env", sort=False):
        residual, weight, unit = (part[name].to_numpy() for name in ("residual", "weight", "unit"))
        bias, mse, fourth = (np.average(residual**k, weights=weight) for k in (1, 2, 4))
        n_effective = effective_rows(residual**2, unit, weight)
        error = np.sqrt(max(fourth - mse**2, 0) / (n_effective - 1)) if n_effective > 1 else np.nan
        exposure = outcome.exposure(part["case_weight"].to_numpy())
        n_rows = round((part["case_weight"] / exposure).sum())
        ratio = outcome.noise_ratio(exposure.mean())
        rows.append((env, n_rows, bias, mse, error, n_effective, ratio))
    table = pd.DataFrame(
        rows, columns=["env", "n", "bias", "mse", "std_error", "effective", "ratio"]
    )
    table = table.astype({"n": int, **dict.fromkeys(table.columns[2:], float)})
    # Were the worst case true, a mean of squares would be about gamma with these moments.
    variance = max(worst.square - worst.mean**2, 1e-300) * (
        1 / table.pop("effective") + 1 / n_training_rows
    )
    level = FALSE_POSITIVE_RATE / max(len(table), 1)
    limit = stats.gamma.isf(
        level, worst.mean**2 / variance, scale=variance / max(worst.mean, 1e-300)
    )
    ratio = table.pop("ratio")
    return table.assign(risk=worst.mean * ratio, exceeds=table["mse"] > limit * ratio)


def residual_tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """Welch's test of equal means and Levene's of equal spread, across the environments.

    Each cluster gives one value to an environment, its mean there. Each residual counts by its
    row's case weight. Where that varies, it sets the spread too, which is then not compared.
    """
    shares = residuals["case_weight"] / residuals.groupby("env")["case_weight"].transform("mean")
    residuals = residuals.assign(residual=residuals["residual"] * shares)
    means = residuals.groupby(["env", "unit"], sort=False)["residual"].mean()
    rows = means.rename("r").reset_index()
    groups = rows.groupby("env")["r"]
    rows = rows[(groups.transform("size") >= MIN_ROWS) & (groups.transform("std") > 0)]
    results = []
    if rows["env"].nunique() > 1:
        pingouin = load_module("pingouin")  # GPL-3, and slow to load
        rows = rows.assign(r=rows["r"] / rows["r"].std())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            levels = pingouin.welch_anova(rows, dv="r", between="env").iloc[0]
            spread = pingouin.homoscedasticity(rows, dv="r", group="env").iloc[0]
        results = [
            ("mean", "Welch's ANOVA", levels["F"], levels.get("p_unc", levels.get("p-unc"))),
            ("spread", "Levene's test", spread["W"], spread["pval"]),
        ][: 1 if residuals["case_weight"].nunique() > 1 else 2]
    table = pd.DataFrame(results, columns=["compares", "test", "statistic", "p_value"])
    return table.astype({"statistic": float, "p_value": float})


@dataclass(frozen=True)
class Covered:
    """The encoded values of one variable that the guarantee covers: two ends, or some levels."""

    variable: Variable
    mutable: bool
    values: tuple[float, ...]


def range_table(checked: list[tuple[Covered, np.ndarray]]) -> pd.DataFrame:
    """Each variable's new values against its range. An unseen level is infinite."""
    rows = []
    for covered, values in checked:
        variable, values = covered.variable, values[~np.isnan(values)]
        ends = np.array([min(covered.values), max(covered.values)])
        if variable.levels:
            outside = ~np.isin(values, covered.values)
            ends = ends * np.nan
        else:
            outside = (values < ends[0] - 1e-5) | (values > ends[1] + 1e-5)
        low, high = ends * variable.scale + variable.center
        # Some training rows lie outside the default range too, since it is trimmed.
        chance = stats.binom.sf(outside.sum() - 1, len(values), 0 if variable.levels else 2 * TRIM)
        share = outside.sum() / max(len(values), 1)
        rows.append(
            (
                variable.name,
                covered.mutable,
                low,
                high,
                share,
                chance <= FALSE_POSITIVE_RATE * 1.001,
            )
        )
    columns = ["variable", "mutable", "low", "high", "share_outside", "left_range"]
    return pd.DataFrame(rows, columns=columns).astype({"left_range": bool})
