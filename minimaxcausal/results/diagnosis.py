"""Checks of a fitted predictor: its errors by environment, and the range of new rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from minimaxcausal.utils import checks
from minimaxcausal.validation.tables import DiagnosisTables
from minimaxcausal.wording.alarms import (
    alarms,
    diagnosis_summary,
)
from minimaxcausal.wording.summary import Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Diagnosis(DiagnosisTables, Summarised):
    """What `diagnose` returns: a verdict, and its tables. One that does not apply has no rows.

    On the training rows, `bias` and `mse` are in-sample, and the other figures are with that
    environment left out.

    Attributes
    ----------
    checks : for new rows with the target, each figure against what the fit promised.
    excess : for new rows with the target, why the error is above the one stated. A `source` is
        `(case mix)`, `(level)`, a variable's relation, or `(noise)`, and their `excess` sums to the
        difference. The 95% intervals hold together, and allow for how the training sites differed,
        so a `lower` end above 0 marks a source that is unusual.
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
        """One message for each problem, with its cause and the next step.

        If new labelled rows show that the predictor does as expected, rows beyond the range of the
        guarantee are only noted in the summary.

        Returns
        -------
        The messages, which `diagnose` also gives as one warning.

        Examples
        --------
        >>> fit.diagnose().alarms()
        []
        """
        return alarms(self)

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
        return diagnosis_summary(self)
