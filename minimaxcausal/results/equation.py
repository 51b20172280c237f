"""The result of `Fit.equation`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.implausible import warn_if_implausible
from minimaxcausal.errors import warn
from minimaxcausal.model.equation import EquationModel
from minimaxcausal.model.record import Record
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.results.state import FitState
from minimaxcausal.results.summary import Summarised, Summary


class Equation(Summarised):
    """A generalised linear model that fits on a page. It predicts exactly as it prints.

    Examples
    --------
    >>> fit.equation().tidy()["term"].tolist()[0]
    '(Intercept)'
    """

    def __init__(self, state: FitState) -> None:
        self._state, self._model = state, state.equation
        if state.is_adapted or state.blend.adjustment:
            warn("The equation is that of the original fit, and is not changed for this site.")

    def tidy(self) -> pd.DataFrame:
        """The coefficients, in the user's units: log odds for a probability, log rates for a count.

        Returns
        -------
        `term`, `estimate`, `std_error`, `conf_low` and `conf_high`, and for a target of several
        classes `y_level`. The 95% intervals ignore the choice of terms, the shrinkage, and how the
        coefficients differ between environments.

        Examples
        --------
        >>> fit.equation().tidy().columns.tolist()
        ['term', 'estimate', 'std_error', 'conf_low', 'conf_high']
        """
        return deferred.equation_summary.coefficient_table(self._state)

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
        validation, unit = self._state.validation, self._state.record.unit
        assert validation is not None
        row = {"n_terms": len(self._model.summands), "penalty": self._model.penalty}
        for prefix, errors in {"": self._model.errors, "blend_": validation.blend_errors}.items():
            row[f"{prefix}held_out_mse"] = errors.mean() * unit
            row[f"{prefix}held_out_max_mse"] = errors.max() * unit
        return pd.DataFrame([row])

    def predict(self, newdata: Any) -> pd.Series | pd.DataFrame:
        """Predict the target, as `Fit.predict` does.

        Parameters
        ----------
        newdata : a table. It needs only the equation's variables.

        Returns
        -------
        A Series on `newdata`'s index, or for a target of several classes a frame. A row that lacks
        a value gives NaN, unless the fit keeps gaps.

        Examples
        --------
        >>> fit.equation().predict(df.head(3)).shape
        (3,)
        """
        frame, record = user_table(newdata, "newdata"), self._state.record
        shown = predict_equation(record, self._model, frame)
        return record.design.outcome.labelled(shown, frame.index, record.design.names[-1])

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
            f"Equation: {self._state.design.formula}",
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

    @property
    def result(self) -> Any:
        """statsmodels' `GLMResults`, at these coefficients and their covariance.

        A target of several classes gives a dict, with one for each. It needs the training rows.

        Examples
        --------
        >>> fit.equation().result.params.tolist() == fit.equation().tidy()["estimate"].tolist()
        True
        """
        return deferred.equation_summary.glm_results(self._state)


def predict_equation(record: Record, model: EquationModel, frame: pd.DataFrame) -> np.ndarray:
    design, spans = record.design, record.spans
    values = design.encode(frame, [design.names[j] for j in model.columns])
    warn_if_implausible((design.variables[j], spans[j], values[:, j]) for j in model.columns)
    if design.keeps_gaps:
        values = np.where(np.isnan(values), model.fills, values)
    shown = design.outcome.shown(model.outputs(values, design.variables, design.outcome))
    return (shown.T * design.exposure(frame)).T
