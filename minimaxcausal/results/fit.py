"""The result of `select_invariance`."""

from __future__ import annotations

import html
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal.errors import InputError, MissingLibraryError, warn
from minimaxcausal.persistence.saving import to_bytes
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.results.fit_classes import ClassMethods
from minimaxcausal.results.fit_predictions import PredictionMethods
from minimaxcausal.results.fit_sites import SiteMethods
from minimaxcausal.results.predictor import Predictor
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import at_horizon, rising, stacked
from minimaxcausal.state.predicting import with_interval
from minimaxcausal.utils import atomic, checks
from minimaxcausal.wording.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from minimaxcausal.results.comparison import Comparison
    from minimaxcausal.results.discovery import Discovery
    from minimaxcausal.validation.tables import DiagnosisTables


class Fit(ClassMethods, PredictionMethods, SiteMethods, Predictor):
    """The chosen subset, the risks of the classes, and a model that predicts.

    Examples
    --------
    The examples of its methods start from this fit:

    >>> import minimaxcausal as mc
    >>> df = mc.datasets.simulate_adni()
    >>> fit = mc.select_invariance("FAQ ~ ApE + FML + HP", env="age_group", data=df)
    """

    def __repr__(self) -> str:
        try:
            return super().__repr__()
        except MissingLibraryError as error:
            return f"Minimax regression: {self._state.design.formula}\nNo summary. {error}"

    def _repr_html_(self) -> str:
        try:
            return super()._repr_html_()
        except MissingLibraryError:
            return f"<pre>{html.escape(repr(self))}</pre>"

    @property
    def discovery(self) -> Discovery:
        """The evidence for the graph and the mutable set, as `discover` gives it.

        Examples
        --------
        >>> fit.discovery.mutable
        ('HP',)
        """
        return deferred.discovery.Discovery(*self._found)

    def describe(self, what: str = "environments") -> pd.DataFrame:
        """The training sample in each environment. Nothing here is weighted.

        Parameters
        ----------
        what : "environments", "variables", or "characteristics" for a paper's Table 1, as text.

        Returns
        -------
        A row for each environment: the rows used, `n`, those dropped, those of either kind that
        lack a covariate, and the target's events or its mean. Or a row for each environment and
        covariate or level, with its `mean` and `sd` or its `count` and `share`, and `n_missing`.

        Examples
        --------
        >>> fit.describe().columns.tolist()
        ['env', 'n', 'n_dropped', 'n_incomplete', 'mean', 'sd']
        """
        if (
            checks.choice("what", what, (*self._state.sample, "characteristics"))
            == "characteristics"
        ):
            return deferred.sample.characteristics(self._state)
        return self._state.sample[what].copy()

    def at(self, horizon: Any) -> Fit:
        """One of several horizons, as a fit of its own.

        Parameters
        ----------
        horizon : one of those that were given.

        Returns
        -------
        A fit whose predictions, validation, equation and report are for that horizon.

        Examples
        --------
        >>> timed = df.assign(time=1 + df["FAQ"].rank(), event=1)
        >>> formula = "Surv(time, event) ~ FML"
        >>> several = mc.select_invariance(formula, "age_group", timed, horizon=[300, 500])
        >>> several.at(300).predict(df).tolist() == several.predict(df)[300].tolist()
        True
        """
        return Fit(at_horizon(self._state, horizon))

    def glance(self) -> pd.DataFrame:
        """The fit's headline figures.

        Returns
        -------
        One row. `risk` is the chosen class's worst case, as in `tidy()`, and `subset_risk` that of
        its predictor once refitted on the real rows. `held_out_mse`, `held_out_max_mse` and
        `predictor_risk` describe `predict`: its mean and worst error over left-out environments,
        and its worst case. With several `env` columns, `held_out_mse_<column>` is the error in a
        new level of each. `tau` is the standard deviation of the sites' levels. The rest
        are counts.

        Examples
        --------
        >>> fit.glance()["n_obs"].item()
        757
        """
        return pd.DataFrame([deferred.classes.glance_row(self._state)])

    def summary(self) -> Summary:
        """Which variables to use, the leading classes, and the error to expect.

        Returns
        -------
        A summary that prints as text, and has `as_text()`, `as_html()` and `as_latex()`.

        Examples
        --------
        >>> fit.summary().as_text().splitlines()[0]
        'Minimax regression: FAQ ~ ApE + FML + HP'
        """
        return deferred.fit_summary.summarise(self._state)

    def plot(self, kind: str = "classes", ax: Axes | None = None, row: Any = None) -> Axes:
        """Draw the fit with matplotlib.

        Parameters
        ----------
        kind : one of these.

            - "classes": the twelve leading classes, with standard errors.
            - "graph": the target, mutable, stable and chosen variables. Guessed arrows are dashed.
            - "variables": each variable's slope and level in each environment.
            - "risk_curve": risk against `shift`, beside the predictor and ordinary regression.
            - "worst_case": how the adversary sets the main mutable variable.
            - "blend": the candidates' weights and left-out errors.
            - "environments": the predictor's error in each, fitted and left out.
            - "sites": each site's departure in its level, and in the slopes that differ most.
            - "effects": the curves of the nine most important variables.
            - "performance": a forest plot of each metric.
            - "calibration", "decision": for a probability, observed rates and net benefit.
            - "drift": with `ordered=True`, the level in each period, and its forecast.
            - "explanation": each variable's contribution to the prediction of `row`.
        ax : the axes to draw on. By default, those of a new figure.
        row : a table of one row, whose prediction is to be explained.

        Returns
        -------
        The axes. A plot of several panels has them inside.

        Examples
        --------
        >>> fit.plot("graph").get_title("left")
        'Causal graph'
        """
        kinds = deferred.plots.KINDS
        kind = checks.choice("kind", kind, [*kinds, "explanation"])
        if (kind == "explanation") != (row is not None):
            raise InputError('plot("explanation") and row= go together.')
        if row is None:
            return kinds[kind](self._state, ax)
        row = row.to_frame().T.infer_objects() if isinstance(row, pd.Series) else row
        return deferred.plots.explanation(self._state, user_table(row, "row"), ax)

    def report(self, path: Any, comparison: Comparison | None = None, rows: Any = None) -> None:
        """Write a self-contained report.

        Its picture of the worst case shows up to 800 training rows, unless the fit was saved
        without them. Markdown embeds its pictures, which some viewers, such as GitHub, do not show.

        Parameters
        ----------
        path : the file. It is HTML, or Markdown if the name ends in ".md".
        comparison : a result of `compare`, to be included.
        rows : new rows, for a section on how they differ from training. They need no target.

        Examples
        --------
        >>> fit.report("report.html")
        """
        suffix, compared, shifts = deferred.document.check_report_path(path), None, None
        if comparison is not None:
            compared = deferred.comparison.comparison_section(comparison)
        if rows is not None:
            shifts = deferred.adapting.shifts_of(self._state, user_table(rows, "rows"))
        atomic.write_bytes(path, deferred.document.render(self._state, suffix, compared, shifts))

    def save(self, path: Any, rows: bool = False) -> None:
        """Write the fit to one file, which `load` reads.

        Parameters
        ----------
        path : the file, by convention ending in ".mmc".
        rows : whether to keep the training rows too, in the columns that the fit uses. A learner
            that holds rows, as a kernel machine does, is saved only with them.

        Examples
        --------
        >>> fit.save("fit.mmc")
        """
        atomic.write_bytes(path, to_bytes(self._state, rows))

    def _held_out(self) -> pd.DataFrame:
        if self._state.is_local:
            warn("These are the predictions of the original fit, before it was changed for a site.")
        return rising(self._state, stacked(self._state, deferred.diagnosing.held_out_table))

    def _interval(self, frame: pd.DataFrame, level: float) -> pd.DataFrame:
        return stacked(self._state, lambda state: with_interval(state, frame, level)[1])

    def _diagnosed(self, frame: pd.DataFrame | None, by: Any) -> DiagnosisTables:
        if frame is None:
            found = deferred.diagnosing.diagnose_left_out(self._state, by)
        else:
            found = deferred.checking.diagnose_rows(self._state, frame, by)
        when = f" by time {self._state.horizon:g}" if self._state.others else ""
        return replace(found, predictor=found.predictor + when)

    def _recalibrated(self, frame: pd.DataFrame) -> Fit:
        return Fit(deferred.recalibrating.recalibrated(self._state, frame))


def state_of(fit: Fit) -> FitState:
    """The way into a fit for the command line, the R bridge and the benchmarks."""
    return fit._state  # noqa: SLF001
