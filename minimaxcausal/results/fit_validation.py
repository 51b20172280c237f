"""A fit's methods for its sample, and for validating its predictor."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal.errors import warn
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.results.horizons import rising, stacked
from minimaxcausal.results.state import FitState
from minimaxcausal.utils import checks

if TYPE_CHECKING:
    from minimaxcausal.results.diagnosis import Diagnosis


class ValidationMethods:
    _state: FitState

    def held_out(self) -> pd.DataFrame:
        """Each training row's prediction from a fit without its environment.

        The learners and their weights are fitted again for each of four folds of environments. The
        graph, the chosen subset, the trust in a child and the imputation come from all rows.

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
        if self._state.is_adapted or self._state.blend.adjustment:
            warn("These are the predictions of the original fit, before it was changed for a site.")
        return rising(self._state, stacked(self._state, deferred.residuals.held_out_rows))

    def describe(self, what: str = "environments") -> pd.DataFrame:
        """The training sample in each environment. Nothing here is weighted.

        Parameters
        ----------
        what : "environments" or "variables".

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
        return self._state.sample[checks.choice("what", what, self._state.sample)].copy()

    def diagnose(self, newdata: Any = None, by: Any = None) -> Diagnosis:
        """Check the predictor on new rows against what it promised, or on the training rows.

        Parameters
        ----------
        newdata : a table, which needs neither the target nor the environment. By default, the
            training rows.
        by : a column or a vector of subgroups. `performance` is then for each, in a column `group`.

        Returns
        -------
        A diagnosis, whose `alarms()` are also given as warnings. For new rows with the target,
        `checks` sets the error, discrimination, calibration and coverage against their ranges for a
        new environment.

        The other tables are `errors`, `performance` and `tests`. A probability adds `calibration`,
        `smooth` and `thresholds`. New rows add `ranges`, the variables that have left the covered
        range, and `shifts`, whether each one's mechanism has changed. For a numeric target,
        `errors` has the `coverage` of the 90% intervals.

        Examples
        --------
        >>> len(fit.diagnose().errors)
        7
        """
        frame = None if newdata is None else user_table(newdata, "newdata")
        diagnosis = deferred.residuals.diagnose(self._state, frame, by)
        if self._state.others:
            horizon = self._state.design.outcome.settings["horizon"]
            diagnosis = replace(diagnosis, predictor=f"{diagnosis.predictor} by time {horizon:g}")
        for sentence in diagnosis.alarms():
            warn(sentence)
        return diagnosis
