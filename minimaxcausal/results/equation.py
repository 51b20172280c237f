"""The result of `Fit.equation`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal.results import deferred
from minimaxcausal.utils import checks

if TYPE_CHECKING:
    from minimaxcausal.validation.tables import DiagnosisTables
from dataclasses import replace

from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.export.equation import to_code
from minimaxcausal.model.equation import NAME, linear_predictor, predict_equation
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results.equation_study import EquationStudy
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.predicting import with_interval
from minimaxcausal.wording.summary import Summary


class Equation(EquationStudy):
    """A generalised linear model that fits on a page. It predicts exactly as it prints.

    Examples
    --------
    >>> fit.equation().tidy()["term"].tolist()[0]
    '(Intercept)'
    """

    def __init__(self, state: EquationState) -> None:
        self._state, self._model = state, state.equation

    def predict(self, newdata: Any) -> pd.Series | pd.DataFrame:
        """Predict the target, as `Fit.predict` does.

        Parameters
        ----------
        newdata : a table. It needs only the equation's variables.

        Returns
        -------
        A Series on `newdata`'s index, or for a target of several classes a frame. A missing value
        takes the printed one, or under ``missing="drop"`` gives NaN.

        Examples
        --------
        >>> fit.equation().predict(df.head(3)).shape
        (3,)
        """
        frame, record = user_table(newdata, "newdata"), self._state.record
        shown = predict_equation(record, self._model, frame)
        return record.design.outcome.labelled(shown, frame.index, record.design.names[-1])

    def linear_predictor(self, newdata: Any) -> pd.Series | pd.DataFrame:
        """The equation's score: log odds for a probability, and the log of an expected count.

        Parameters
        ----------
        newdata : a table, as for `predict`.

        Returns
        -------
        A Series, or a column for each of several classes in no order.

        Examples
        --------
        >>> fit.equation().linear_predictor(df.head(3)).shape
        (3,)
        """
        frame, record = user_table(newdata, "newdata"), self._state.record
        scores = linear_predictor(record, self._model, frame)
        if scores.ndim == 1:
            return pd.Series(scores, frame.index, name="score")
        return record.design.outcome.labelled(scores, frame.index, "")

    def tidy(self, exponentiate: bool = False) -> pd.DataFrame:
        """The terms' relations within sites: log odds for a probability, log rates for a count.

        Parameters
        ----------
        exponentiate : whether to give odds or rate ratios. `std_error` and `tau` stay logarithms.

        Returns
        -------
        `term`, its `estimate` without shrinkage, `std_error`, and a 95% interval that allows for
        `tau`, by which it differs between sites, but not for any choice of terms. `in_equation` is
        the number that predicts. Several classes in no order add `y_level`.

        Examples
        --------
        >>> fit.equation().tidy().columns.tolist()
        ['term', 'estimate', 'std_error', 'conf_low', 'conf_high', 'tau', 'in_equation']
        """
        return deferred.coefficients.coefficient_table(self._state, exponentiate)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients' confidence intervals.

        Parameters
        ----------
        level : the confidence level.

        Returns
        -------
        `conf_low` and `conf_high`, on the terms' names. Several classes give `class:term`.

        Examples
        --------
        >>> fit.equation().confint().index[0]
        '(Intercept)'
        """
        level, summary = checks.number("level", level, 0, 1, ends=False), deferred.coefficients
        table = summary.coefficient_table(self._state, False, level)
        return table[["conf_low", "conf_high"]].set_axis(summary.coefficient_labels(self._state))

    def vcov(self) -> pd.DataFrame:
        """The coefficients' covariance.

        Returns
        -------
        A square table on the terms' names. Between two classes it is NaN.

        Examples
        --------
        >>> len(fit.equation().vcov()) == len(fit.equation().tidy())
        True
        """
        return deferred.coefficients.covariance_table(self._state)

    def glance(self) -> pd.DataFrame:
        """What simplicity costs.

        Returns
        -------
        One row: `n_terms`, the ridge's `penalty` for each row, the equation's `held_out_mse` and
        `held_out_max_mse`, and the same two of the fit's own predictor, which begin with `blend_`.

        Examples
        --------
        >>> len(fit.equation().glance())
        1
        """
        unit = self._state.record.unit
        row = {"n_terms": len(self._model.summands), "penalty": self._model.penalty}
        for prefix, errors in {"": self._model.errors, "blend_": self._state.blend_errors}.items():
            row[f"{prefix}held_out_mse"] = errors.mean() * unit
            row[f"{prefix}held_out_max_mse"] = errors.max() * unit
        return pd.DataFrame([row])

    def summary(self) -> Summary:
        """The equation, its error beside the blend's, and its coefficients.

        Returns
        -------
        A summary that prints as text, and has `as_text()`, `as_html()` and `as_latex()`.

        Examples
        --------
        >>> fit.equation().summary().title
        'Equation: FAQ ~ ApE + FML + HP'
        """
        return Summary(
            f"Equation: {self._state.record.design.formula}",
            deferred.equation_summary.equation_sections(self._state),
        )

    def as_text(self) -> str:
        """The equation for a terminal.

        Returns
        -------
        Plain text, as it prints.

        Examples
        --------
        >>> "FAQ = " in fit.equation().as_text()
        True
        """
        return self.summary().as_text()

    def as_latex(self) -> str:
        """The equation for a paper.

        Returns
        -------
        A LaTeX fragment, for a document that loads the amsmath and booktabs packages.

        Examples
        --------
        >>> "align*" in fit.equation().as_latex()
        True
        """
        return self.summary().as_latex()

    def to_code(self, language: str = "python", dialect: str | None = None) -> str:
        """The equation as code that needs nothing from this package.

        Parameters
        ----------
        language : "python", "r" or "sql".
        dialect : for SQL, "sqlite", which is the default, "postgresql" or "duckdb".

        Returns
        -------
        For Python and base R, the source of `predict(row)`, which takes a dict or a list. For SQL,
        an expression to put between `SELECT` and `FROM`, or for several classes one for each.

        Examples
        --------
        >>> "def predict(row):" in fit.equation().to_code("python")
        True
        """
        return to_code(self._state.record.design, self._model, language, dialect)

    @property
    def result(self) -> Any:
        """statsmodels' `GLMResults`, at these coefficients and their covariance.

        A target of several classes gives a dict, with one for each. It needs the training rows.

        Examples
        --------
        >>> fit.equation().result.params.tolist() == fit.equation().tidy()["estimate"].tolist()
        True
        """
        return deferred.coefficients.glm_results(self._state)

    def _held_out(self) -> pd.DataFrame:
        return deferred.diagnosing.held_out_table(self._state)

    def _interval(self, frame: pd.DataFrame, level: float) -> pd.DataFrame:
        return with_interval(self._state, frame, level)[1]

    def _diagnosed(self, frame: pd.DataFrame | None, by: Any) -> DiagnosisTables:
        if frame is None:
            if self._state.original:
                warn("Without newdata, this describes the equation before it was recalibrated.")
            return deferred.diagnosing.diagnose_left_out(self._state, by)
        if (found := deferred.diagnosing.diagnose_new(self._state, frame, by)).errors.empty:
            target = quoted(self._state.record.design.target_columns)
            raise InputError(f"newdata has no row with the target, {target}.")
        return replace(found, predictor=NAME)

    def _recalibrated(self, frame: pd.DataFrame) -> Equation:
        return Equation(deferred.recalibrating.recalibrated_equation(self._state, frame))
