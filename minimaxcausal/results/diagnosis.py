"""Checks of a fitted predictor: its errors by environment, and the range of new rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from minimaxcausal.errors import quoted
from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.results.alarms import CHECK_COLUMNS, failures, is_sound, opening
from minimaxcausal.results.error_tables import FALSE_POSITIVE_RATE
from minimaxcausal.results.markup import Section
from minimaxcausal.results.new_gaps import GAP_COLUMNS, gap_alarms
from minimaxcausal.results.shifts import LIKE, SHOWN_COLUMNS, shift_sentences
from minimaxcausal.results.summary import Summarised, Summary
from minimaxcausal.utils import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DIFFERENCES = {
    "mean": "The residuals' mean differs between environments. Unless the predictor reads a "
    "mutable child of the target, that points to a shift that the graph misses.",
    "spread": "The residuals' spread differs between environments. That can be harmless: the "
    "noise may depend on inputs that shift, as it always does for a two-valued target.",
}


@dataclass(frozen=True, repr=False)
class Diagnosis(Summarised):
    """What `diagnose` returns: a verdict, and its tables. One that does not apply has no rows.

    On the training rows, `bias` and `mse` are in-sample, and the other figures are with that
    environment left out.

    Attributes
    ----------
    checks : for new rows with the target, each figure against what the fit promised.
    errors : the bias and the mean squared error in each environment, beside the predictor's worst
        case, `risk`, and the `coverage` of its 90% intervals. It warns if an error exceeds the
        worst case by more than chance, at 1% over all environments.
    performance : R², AUC and calibration by environment, and pooled.
    calibration : for a categorical or censored target, by environment and class: the observed and
        predicted rates, `auc`, and `calibration_error`, their mean distance over seven bands of
        probability.
    curves, smooth : the points of the calibration plot, and a smooth curve with its 95% band.
    thresholds : for a probability, the `sensitivity`, `specificity`, `ppv`, `npv` and `net_benefit`
        of treating the rows whose risk reaches each threshold from 0.01 to 0.99. `net_benefit_all`
        is that of treating everyone, and `(pooled)` is all the rows together.
    tests : Welch's ANOVA and Levene's test of the residuals across environments, by pingouin. Under
        censoring or an exposure, only the first. They give no warning, since residuals may rightly
        differ if the noise depends on shifting inputs, or the predictor uses a mutable child.
    ranges : for new rows, each variable that matters, its covered range and the share outside. That
        range is the adversary's for a mutable variable, and otherwise training's. It warns if more
        rows lie outside than 1% explains, or a level is new.
    shifts : for new rows, each variable's `status`, and its `change` in words. `size` is how far it
        lies from what its causes predict, in standard deviations of its noise. `distance` is how
        far its mean lies from training's, in its own standard deviations or as a share. `offset` is
        what is added to it, and `slope` and `noise` multiply its causes' effect and its noise.
        `agrees` says whether the other inputs predict it about as well as in training.
    gaps : for new rows, each variable that the predictor reads and that some rows lack: their
        `share`, and that in training. It is an `alarm` if a needed one is missing far more often.
    predictor : which model all those describe.
    """

    errors: pd.DataFrame
    tests: pd.DataFrame
    ranges: pd.DataFrame
    calibration: pd.DataFrame
    curves: pd.DataFrame
    shifts: pd.DataFrame
    performance: pd.DataFrame
    checks: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CHECK_COLUMNS))
    thresholds: pd.DataFrame = field(default_factory=pd.DataFrame)
    smooth: pd.DataFrame = field(default_factory=pd.DataFrame)
    predictor: str = "predict()"
    gaps: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=GAP_COLUMNS))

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
        gaps = gap_alarms(self.gaps, self.predictor)
        if is_sound(self.checks):
            return gaps
        return [*gaps, *failures(self.checks, self.gaps, self.predictor), *self._beyond_guarantee()]

    def _beyond_guarantee(self) -> list[str]:
        sentences = []
        if "exceeds" in self.errors and len(worse := self.errors[self.errors["exceeds"]]):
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
        kind : "performance", a forest plot, "shifts", and for a probability "calibration" or
            "decision". By default, the first that has rows.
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
        from minimaxcausal.report.diagnosis_plots import KINDS

        kind = kind or ("performance" if len(self.performance) or self.shifts.empty else "shifts")
        return KINDS[checks.choice("kind", kind, KINDS)](self, ax)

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
        sentences = [
            self._verdict(),
            *gap_alarms(self.gaps, self.predictor),
            *failures(self.checks, self.gaps, self.predictor, once=True),
            *self._beyond_guarantee(),
        ]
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
            "Missing values": self.gaps,
            "Shifts": self.shifts.loc[self.shifts["status"] != LIKE, SHOWN_COLUMNS],
        }
        sections = [Section(title, table=table) for title, table in tables.items() if len(table)]
        title = "Diagnosis" + f" of {self.predictor}" * (self.predictor != Diagnosis.predictor)
        return Summary(title, (Section("Verdict", tuple(sentences)), *sections))

    def _verdict(self) -> str:
        if len(self.checks):
            return opening(self.checks, self.predictor)
        if self.errors.empty:
            return "These rows have no target, so only their inputs are checked."
        is_bounded = "risk" in self.errors and not self.alarms()
        return "Nothing contradicts the predictor's estimated worst case." * is_bounded
