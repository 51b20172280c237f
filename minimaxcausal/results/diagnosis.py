"""Checks of a fitted predictor: its errors by environment, and the range of new rows."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import load_module, quoted
from minimaxcausal.frame.clusters import effective_rows
from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.model.validation import Loss
from minimaxcausal.outcome import Outcome
from minimaxcausal.results.alarms import CHECK_COLUMNS, failures, is_sound, opening
from minimaxcausal.results.markup import Section
from minimaxcausal.results.shifts import LIKE, SHOWN_COLUMNS, shift_sentences
from minimaxcausal.results.summary import Summarised, Summary
from minimaxcausal.risk.mechanisms import TRIM
from minimaxcausal.utils import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The chance of a false alarm, over all environments or for one variable's range.
FALSE_POSITIVE_RATE = 0.01
# An environment needs this many rows for its residuals to have a spread to compare.
MIN_ROWS = 3
DIFFERENCES = {
    "mean": "The residuals' mean differs between environments. Unless the predictor reads a "
    "mutable child of the target, that points to a shift that the graph misses.",
    "spread": "The residuals' spread differs between environments. That can be harmless: the "
    "noise may depend on inputs that shift, as it always does for a two-valued target.",
}


@dataclass(frozen=True, repr=False)
class Diagnosis(Summarised):
    """`errors` is by environment, `tests` compares the residuals, and `ranges` is by variable.

    A table has no rows where it does not apply: errors need the target, tests need two
    environments, and `ranges` and `shifts` need new data. `calibration` is for a categorical
    target, and `curves` holds the points of its plot. `performance` has metrics by environment, and
    pooled. `checks` sets new labelled rows against what the fit promised.
    """

    errors: pd.DataFrame
    tests: pd.DataFrame
    ranges: pd.DataFrame
    calibration: pd.DataFrame
    curves: pd.DataFrame
    shifts: pd.DataFrame
    performance: pd.DataFrame
    checks: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CHECK_COLUMNS))

    def tidy(self) -> pd.DataFrame:
        """The predictor's errors.

        Returns
        -------
        A copy of `errors`: one row per environment.

        Examples
        --------
        >>> fit.diagnose().tidy()["n"].sum().item()
        757
        """
        return self.errors.copy()

    def alarms(self) -> list[str]:
        """A sentence for each failure, with the next step.

        If new labelled rows show that the predictor does as expected, rows beyond the range of the
        guarantee are only noted in the summary.

        Returns
        -------
        The sentences, which `diagnose` also gives as warnings.

        Examples
        --------
        >>> fit.diagnose().alarms()
        []
        """
        return [] if is_sound(self.checks) else [*failures(self.checks), *self._beyond_guarantee()]

    def _beyond_guarantee(self) -> list[str]:
        sentences = []
        if len(worse := self.errors[self.errors["exceeds"]]):
            sentences.append(
                "The error exceeds the predictor's estimated worst case "
                f"({worse['risk'].iloc[0]:.4g}) by more than chance in {quoted(worse['env'])}, "
                f"where it reaches {worse['mse'].max():.4g}."
            )
        if len(left := self.ranges[self.ranges["left_range"]]):
            sentences.append(
                "The new rows leave the range that the guarantee covers in "
                f"{quoted(left['variable'])}."
            )
        return sentences

    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one of the tables with matplotlib.

        Parameters
        ----------
        kind : "performance", a forest plot, or "shifts". By default, the first that has rows.
        ax : the axes to draw on. By default, those of a new figure.

        Returns
        -------
        The axes.

        Examples
        --------
        >>> fit.diagnose(df.drop(columns="age_group")).plot("shifts").get_title("left")
        'How each mechanism differs from training'
        """
        # matplotlib is slow to load.
        from minimaxcausal.report.performance_plot import draw_performance
        from minimaxcausal.report.shifts_plot import draw_shifts

        kind = kind or ("performance" if len(self.performance) or self.shifts.empty else "shifts")
        if checks.choice("kind", kind, ["performance", "shifts"]) == "shifts":
            return draw_shifts(self.shifts, ax)
        return draw_performance(self.performance, ax)

    def summary(self) -> Summary:
        """The checks in plain words, and their tables.

        Returns
        -------
        A summary that prints as text, and has `as_text()`, `as_html()` and `as_latex()`.

        Examples
        --------
        >>> fit.diagnose().summary().title
        'Diagnosis'
        """
        sentences = [self._verdict(), *failures(self.checks, once=True), *self._beyond_guarantee()]
        sentences = list(filter(None, sentences))
        sentences += shift_sentences(self.shifts)
        differing = self.tests.loc[self.tests["p_value"] < FALSE_POSITIVE_RATE, "compares"]
        sentences += [DIFFERENCES[compared] for compared in differing]
        if "held_out_mse" in self.errors:
            sentences.append(
                "On the training rows, bias and mse are in-sample. held_out_mse, and any coverage, "
                "performance or calibration, are with that environment left out."
            )
        if "coverage" in self.errors and len(self.errors) and self.checks.empty:
            sentences.append(
                f"Coverage is that of the predictor's {DEFAULT_LEVEL:.0%} intervals, and is "
                f"{self.errors['coverage'].min():.0%} in the environment where they do worst."
            )
        tables = {
            "Against what was expected": self.checks,
            "Errors": self.errors,
            "Performance": self.performance,
            "Calibration": self.calibration,
            "Residuals": self.tests,
            "Ranges": self.ranges,
            "Shifts": self.shifts.loc[self.shifts["status"] != LIKE, SHOWN_COLUMNS],
        }
        sections = [Section(title, table=table) for title, table in tables.items() if len(table)]
        return Summary("Diagnosis", (Section("Verdict", tuple(sentences)), *sections))

    def _verdict(self) -> str:
        if len(self.checks):
            return opening(self.checks)
        if self.errors.empty:
            return "These rows have no target, so only their inputs are checked."
        return "Nothing contradicts the predictor's estimated worst case." * (not self.alarms())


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
        n_rows, ratio = (
            round((part["case_weight"] / exposure).sum()),
            outcome.noise_ratio(exposure.mean()),
        )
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
