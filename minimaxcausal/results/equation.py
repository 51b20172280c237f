"""The result of `Fit.equation`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from minimaxcausal.results import deferred
from minimaxcausal.results.equation_use import EquationUse
from minimaxcausal.results.summary import Summarised, Summary
from minimaxcausal.utils import checks


class Equation(EquationUse, Summarised):
    """A generalised linear model that fits on a page. It predicts exactly as it prints.

    Examples
    --------
    >>> fit.equation().tidy()["term"].tolist()[0]
    '(Intercept)'
    """

    def tidy(self, exponentiate: bool = False) -> pd.DataFrame:
        """The coefficients, in the user's units: log odds for a probability, log rates for a count.

        Parameters
        ----------
        exponentiate : whether to give odds or rate ratios. `std_error` stays that of the logarithm.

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
        return deferred.equation_summary.coefficient_table(self._state, exponentiate)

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
        level, summary = checks.number("level", level, 0, 1, ends=False), deferred.equation_summary
        table = summary.coefficient_table(self._state, False, level)
        return table[["conf_low", "conf_high"]].set_axis(summary.coefficient_labels(self._state))

    def vcov(self) -> pd.DataFrame:
        """The coefficients' sandwich covariance.

        Returns
        -------
        A square table on the terms' names. Between two classes it is NaN.

        Examples
        --------
        >>> len(fit.equation().vcov()) == len(fit.equation().tidy())
        True
        """
        return deferred.equation_summary.covariance_table(self._state)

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
