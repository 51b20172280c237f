"""The result of `compare`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.outcome import Outcome
from minimaxcausal.utils.markup import Section
from minimaxcausal.wording.summary import Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class FoldResult:
    """One method in one fold. `rows` are positions among the scored rows.

    `squares` has their squared errors, NaN where there is none, and `weights` what those count for.
    """

    method: str
    rows: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    squares: np.ndarray
    weights: np.ndarray
    seconds: float
    error: str


class Comparison(Summarised):
    """Each method's squared errors in environments that it was not fitted on.

    Examples
    --------
    The examples of its methods start from this result:

    >>> comparison = mc.compare("FAQ ~ ApE + FML", "age_group", df, ["ols", "mean"])
    """

    def __init__(
        self,
        formula: str,
        index: pd.Index,
        labels: np.ndarray,
        results: Sequence[FoldResult],
        order: Sequence[str],
        outcome: Outcome,
    ) -> None:
        self._outcome, self._order = outcome, order
        self._formula, self._index, self._labels, self._results = formula, index, labels, results

    def predictions(self) -> pd.DataFrame:
        """The held-out predictions.

        Returns
        -------
        One row per method and held-out row, on the table's own index. For a target of several
        classes, `fitted` is the likeliest, and `prob_<class>` each one's probability.

        Examples
        --------
        >>> comparison.predictions().columns.tolist()
        ['method', 'env', 'observed', 'fitted']
        """
        parts = [
            pd.DataFrame(
                {
                    "method": result.method,
                    "env": self._labels[result.rows],
                    **self._columns(result),
                },
                index=self._index[result.rows],
            )
            for result in self._results
        ]
        return pd.concat(parts)

    def _columns(self, result: FoldResult) -> dict[str, object]:
        fitted = result.fitted * np.nan if result.error else result.fitted
        observed = self._outcome.observed_column(result.observed)
        return {"observed": observed, **self._outcome.fitted_columns(fitted, "")}

    def by_env(self) -> pd.DataFrame:
        """The errors in each held-out environment.

        Returns
        -------
        One row per method and environment: the rows scored, and their mean squared error.

        Examples
        --------
        >>> comparison.by_env().shape
        (14, 4)
        """
        rows = self.predictions()
        squares = np.concatenate([result.squares for result in self._results])
        weights = np.concatenate([result.weights for result in self._results])
        parts = {
            "n": ~np.isnan(squares),
            "total": squares * weights,
            "weight": 0 * squares + weights,
        }
        places = {label: place for place, label in enumerate(self._order)}
        keys = [pd.factorize(rows["method"])[0], rows["env"].map(places).to_numpy()]
        table = rows[["method", "env"]].reset_index(drop=True).assign(**parts)
        sums = table.groupby(keys).agg(
            {"method": "first", "env": "first", **dict.fromkeys(parts, "sum")}
        )
        sums["mse"] = sums.pop("total") / sums.pop("weight")
        return sums.reset_index(drop=True)

    def tidy(self) -> pd.DataFrame:
        """The methods' scores.

        Returns
        -------
        One row per method, the least worst-case error first: `max_mse`, `mean_mse` and `std_mse`
        over environments, `worst_env`, and `seconds` over all folds. `error` says why one failed.

        Examples
        --------
        >>> comparison.tidy()["method"].tolist()
        ['ols', 'mean']
        """
        rows = []
        for method, table in self.by_env().groupby("method", sort=False):
            results = [result for result in self._results if result.method == method]
            error = next((result.error for result in results if result.error), "")
            if not (error or table["n"].any()):
                error = (
                    "No held-out row could be scored: each lacks a value or has an unseen level."
                )
            # The folds that did work say nothing of the worst case.
            mse = table.set_index("env")["mse"].dropna().head(0 if error else None)
            rows.append(
                {
                    "method": method,
                    "max_mse": mse.max(),
                    "mean_mse": mse.mean(),
                    "std_mse": mse.std(),
                    "worst_env": mse.idxmax() if len(mse) else None,
                    "seconds": sum(result.seconds for result in results),
                    "error": error,
                }
            )
        return pd.DataFrame(rows).sort_values("max_mse", kind="stable", ignore_index=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's error in every held-out environment, with matplotlib.

        Parameters
        ----------
        ax : the axes to draw on. By default, those of a new figure.

        Returns
        -------
        The axes.

        Examples
        --------
        >>> comparison.plot().get_xlabel()
        'Mean squared error'
        """
        from minimaxcausal.report.comparison_plot import draw_comparison  # loads matplotlib

        return draw_comparison(self.tidy(), self.by_env(), ax)

    def caveats(self) -> list[str]:
        """Sentences on the methods that failed and the rows that could not be scored.

        Returns
        -------
        The sentences, which `compare` also gives as warnings.

        Examples
        --------
        >>> comparison.caveats()
        []
        """
        failed = self.tidy().query("error != ''")
        sentences = [f"{row.method} failed. {row.error}" for row in failed.itertuples()]
        unscored = {
            row
            for result in self._results
            if not result.error
            for row in result.rows[np.isnan(result.squares)]
        }
        if unscored:
            sentences.append(
                f"{len(unscored):,} of {len(self._index):,} held-out rows were not scored, for any "
                "method: they lack a value, or have a level that the training rows lack."
            )
        return sentences

    def summary(self) -> Summary:
        """Which method did best in its worst environment, and the table.

        Returns
        -------
        A summary that prints as text, and has `as_text()`, `as_html()` and `as_latex()`.

        Examples
        --------
        >>> "ols" in comparison.summary().as_text()
        True
        """
        table = self.tidy().drop(columns="error")
        scores = table.set_index("method")["max_mse"].dropna()
        sentences = [
            f"Least error in the worst held-out environment: {best}." for best in scores.index[:1]
        ]
        usual = {"logistic": "logistic regression", "ols": "least squares"}
        for name in [name for name in usual if scores.get(name, 0) > 0 and "minimax" in scores][:1]:
            ratio = scores["minimax"] / scores[name]
            sentences.append(
                f"The worst error of minimax is {ratio:.2f} times that of {usual[name]}."
            )
        if self._outcome.usual_methods:
            sentences += self._outcome.describe("the target")
        sections = (
            Section("Verdict", (*sentences, *self.caveats())),
            Section("Methods", table=table),
        )
        return Summary(f"Held-out comparison: {self._formula}", sections)


def comparison_section(comparison: object) -> Section:
    """A comparison as one section of a fit's report."""
    from minimaxcausal.report.comparison_plot import report_section  # loads matplotlib

    if not isinstance(comparison, Comparison):
        raise InputError(f"comparison must come from compare(); got {type(comparison).__name__}.")
    verdict = comparison.summary().sections[0].paragraphs
    return report_section(verdict, comparison.tidy(), comparison.by_env())
