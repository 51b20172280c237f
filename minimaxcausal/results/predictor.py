"""The methods that a fit and an equation share, as predictors with left-out predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal.errors import warn
from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.wording.summary import Summarised

if TYPE_CHECKING:
    from typing_extensions import Self

    from minimaxcausal.results.diagnosis import Diagnosis
    from minimaxcausal.validation.tables import DiagnosisTables


class Predictor(Summarised):
    def predict_interval(self, newdata: Any, level: float = DEFAULT_LEVEL) -> pd.DataFrame:
        """Intervals in a new environment: for a numeric target, or for a row's true risk.

        They aim at `level` on average over environments like those in training, not in each one.
        Each tail is found separately, and neither end passes the target's `limits`. A count's
        ends are whole numbers. For a probability, they are the range of the row's true risk.

        Parameters
        ----------
        newdata : a table, as for `predict`.
        level : the share of rows to cover, between 0 and 1.

        Returns
        -------
        `fit`, `lower` and `upper`, on `newdata`'s index. Several horizons follow one another, and
        add `horizon`.

        Examples
        --------
        >>> fit.predict_interval(df.head(3)).columns.tolist()
        ['fit', 'lower', 'upper']
        """
        return self._interval(user_table(newdata, "newdata"), level)

    def held_out(self) -> pd.DataFrame:
        """Each training row's prediction from a fit without its environment.

        For each of four folds of environments, a fit's learners and their weights are fitted again,
        and an equation's terms are chosen again unless they were given. The graph, the chosen
        subset, the trust in a child and the imputation come from all rows.

        Returns
        -------
        `env`, `observed` and `fitted`, on the training rows' index, and `weight` if the rows do not
        count alike. A row that was censored before the horizon has no `observed`. Several classes
        add `prob_<class>`. With `ordered=True`, only the last periods have a prediction. Several
        horizons follow one another, and add `horizon`.

        Examples
        --------
        >>> fit.held_out().shape
        (757, 3)
        """
        return self._held_out()

    def diagnose(self, newdata: Any = None, by: Any = None) -> Diagnosis:
        """Check the predictor on new rows against what was expected, or on the training rows.

        Parameters
        ----------
        newdata : a table, which needs no environment. By default, the training rows.
        by : a column or a vector of subgroups. `performance` is then for each, in a column `group`.

        Returns
        -------
        A diagnosis, whose `alarms()` are also given as one warning. For new rows with the target,
        `checks` sets the error, discrimination, calibration and coverage against their ranges for a
        new environment, and `excess` says why the error is above the one expected.

        The other tables are `errors`, `performance` and `tests`. A probability adds `calibration`,
        `smooth` and `thresholds`. New rows add `ranges`, the variables that have left the covered
        range, and `shifts`, whether each one's mechanism has changed. For a numeric target,
        `errors` has the `coverage` of the 90% intervals. An equation has no worst case,
        ranges or shifts, and its new rows need the target.

        Examples
        --------
        >>> len(fit.diagnose().errors)
        7
        """
        frame = None if newdata is None else user_table(newdata, "newdata")
        diagnosis = deferred.diagnosis.Diagnosis(**vars(self._diagnosed(frame, by)))
        if alarms := diagnosis.alarms():
            warn(" ".join(alarms))
        return diagnosis

    def recalibrate(self, rows: Any) -> Self:
        """Adjust the predictor to one new environment that has labelled its first rows.

        The level moves first. With more rows it also mends each variable's slope, then any
        curvature, and the intervals. `Fit.label_curve` says how many rows that takes.

        Parameters
        ----------
        rows : a table with the target, typically of 10 to 1,000 rows.

        Returns
        -------
        A new fit for that environment, or a new equation with the change in its coefficients. This
        one stays as it is.

        Examples
        --------
        >>> first = df[df["age_group"] == df["age_group"].iloc[0]].head(30)
        >>> local = fit.recalibrate(first.assign(FAQ=first["FAQ"] + 10))
        >>> bool(local.predict(df).mean() > fit.predict(df).mean() + 8)
        True
        """
        return self._recalibrated(user_table(rows, "rows"))

    def _held_out(self) -> pd.DataFrame:
        raise NotImplementedError

    def _interval(self, frame: pd.DataFrame, level: float) -> pd.DataFrame:
        raise NotImplementedError

    def _diagnosed(self, frame: pd.DataFrame | None, by: Any) -> DiagnosisTables:
        raise NotImplementedError

    def _recalibrated(self, frame: pd.DataFrame) -> Self:
        raise NotImplementedError
