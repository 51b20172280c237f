"""A fit's methods for its predictor."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal.errors import InputError, warn
from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.model.model import Predicted
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.results.equation import Equation
from minimaxcausal.results.state import FitState
from minimaxcausal.utils import checks

if TYPE_CHECKING:
    from minimaxcausal.results.diagnosis import Diagnosis


class PredictionMethods:
    _state: FitState

    def predict(
        self, newdata: Any, subset: Iterable[str] | str | None = None
    ) -> pd.Series | pd.DataFrame:
        """Predict the target, on the formula's scale.

        Parameters
        ----------
        newdata : a table. It needs neither the target nor the environment.
        subset : a stable subset, whose predictor is then used in place of the blend.

        Returns
        -------
        A Series on `newdata`'s index. A two-valued target gives the probability of its second
        level, and one of more levels a frame with each one's probability. A censored target gives
        the event's probability by the horizon, and a count the expected one for the row's exposure.
        A row that lacks a value falls back, with a warning, on the candidates that do without it.
        If the chosen subset needs the value too, it gives NaN. Values that look like a missing
        code, or like another unit, draw a warning. So does any that is not taken as it is.

        Examples
        --------
        >>> fit.predict(df.head(3)).shape
        (3,)
        """
        state, frame = self._state, user_table(newdata, "newdata")
        fitted = _predicted(state, frame, subset).shown
        return state.design.outcome.labelled(fitted, frame.index, state.design.names[-1])

    def predict_interval(self, newdata: Any, level: float = DEFAULT_LEVEL) -> pd.DataFrame:
        """Intervals for a numeric target in a new environment, calibrated on left-out ones.

        They aim at `level` on average over environments like those in training, not in each one.
        Each tail is found separately, and neither end passes the target's `limits`. A count's
        ends are whole numbers.

        Parameters
        ----------
        newdata : a table, as for `predict`.
        level : the share of rows to cover, between 0 and 1.

        Returns
        -------
        `fit`, `lower` and `upper`, on `newdata`'s index.

        Examples
        --------
        >>> fit.predict_interval(df.head(3)).columns.tolist()
        ['fit', 'lower', 'upper']
        """
        return _with_interval(self._state, user_table(newdata, "newdata"), level)[1]

    def effects(self) -> pd.DataFrame:
        """What each variable does to the prediction. These are not causal effects.

        Returns
        -------
        A row for each number that the predictor reads, with its average slope, and for each level
        of a factor, with its contrast against the first. `role` is the variable's place in the
        graph, the interval is at 95%, and `importance` is the rise in left-out error when the
        variable is shuffled. `certainty` is "unsure" where the role rests on a guessed arrow. A
        target of several classes adds `y_level`.

        Examples
        --------
        >>> fit.effects().set_index("term").loc["FML", "role"]
        'stable cause'
        """
        if change := self._state.blend.older_effects:
            warn(f"These effects describe the predictor before it was {change}.")
        return deferred.effects_table.effects_table(self._state)

    def variables(self) -> pd.DataFrame:
        """Which variables to carry to a new environment, and why.

        Returns
        -------
        One row per covariate: whether it is `mutable`, its `role` in the graph, the `verdict`
        ("use", "use with care" or "leave out") and its `reason`, and whether `predict` has `read`
        it. If not, `cost` is the left-out mean squared error that reading it would save.
        `certainty` is "unsure" where the role rests on a guessed arrow. `safe` says whether it is
        in `fit.safe`. `importance` is the left-out mean squared error that `predict` would add if
        it were not collected, and `rank` follows that.

        Examples
        --------
        >>> fit.variables().set_index("variable").loc["FML", "verdict"]
        'use'
        """
        return deferred.variables.variable_table(self._state)

    def equation(self) -> Equation:
        """A generalised linear model in the user's units, on the variables that may be read.

        It is shrunk, and terms are dropped or bent only where left-out environments support it.

        Returns
        -------
        An equation that prints, with `tidy()`, `glance()`, `predict(newdata)`, `as_text()`,
        `as_latex()` and the statsmodels `result`.

        Examples
        --------
        >>> "FML" in fit.equation().tidy()["term"].tolist()
        True
        """
        return Equation(self._state)

    def blend(self) -> pd.DataFrame:
        """The candidates that `predict` averages, and those that it passed over.

        Returns
        -------
        One row per candidate, the heaviest first: its `inputs`, whether those are `safe` against
        the mutable children, its `weight`, and its own error over left-out environments.

        Examples
        --------
        >>> round(fit.blend()["weight"].sum().item(), 6)
        1.0
        """
        return deferred.effects_table.blend_table(self._state)

    def augment(self, newdata: Any = None) -> pd.DataFrame:
        """Rows beside their predictions.

        Parameters
        ----------
        newdata : a table. By default, the rows that were fitted.

        Returns
        -------
        The rows with `.fitted`, and with `.resid` if they hold the target. For a target of several
        classes, `.fitted` is the likeliest, and `.prob_<class>` takes the place of `.resid`.
        `.flag` says why a row's prediction is doubtful, and is otherwise empty.

        Examples
        --------
        >>> fit.augment().columns[-2:].tolist()
        ['.fitted', '.resid']
        """
        frame = self._state.training_rows() if newdata is None else user_table(newdata, "newdata")
        return frame.assign(**augmented_columns(self._state, frame))

    def diagnose(self, newdata: Any = None) -> Diagnosis:
        """Check the predictor on new rows against what it promised, or on the training rows.

        Parameters
        ----------
        newdata : a table, which needs neither the target nor the environment. By default, the
            training rows.

        Returns
        -------
        A diagnosis, whose `alarms()` are also given as warnings. For new rows with the target,
        `checks` sets the error, discrimination, calibration and coverage against their ranges for a
        new environment.

        The other tables are `errors`, `performance`, `tests`, `calibration`, `ranges` and
        `shifts`. The last two are for new rows: the variables that have left the covered range, and
        for each one whether its mechanism has changed. For a numeric target, `errors` has the
        `coverage` of the 90% intervals.

        Examples
        --------
        >>> len(fit.diagnose().errors)
        7
        """
        state = self._state
        if newdata is None:
            diagnosis = state.diagnosis
        else:
            diagnosis = deferred.residuals.diagnose_rows(state, user_table(newdata, "newdata"))
        for sentence in diagnosis.alarms():
            warn(sentence)
        return diagnosis


def augmented_columns(
    state: FitState, frame: pd.DataFrame, level: float | None = None, subset: Any = None
) -> dict[str, Any]:
    """Those of `augment`, and at a `level` the ends of the intervals, from one prediction."""
    if level is None:
        return _predicted(state, frame, subset).columns()
    predicted, table = _with_interval(state, frame, level)
    return predicted.columns() | {f".{end}": table[end].to_numpy() for end in ("lower", "upper")}


def _predicted(state: FitState, frame: pd.DataFrame, subset: Any) -> Predicted:
    mixtures = () if subset is None else deferred.class_table.subset_mixtures(state, subset)
    return state.model.predict(frame, mixtures)


def _with_interval(
    state: FitState, frame: pd.DataFrame, level: float
) -> tuple[Predicted, pd.DataFrame]:
    if not 0 < (level := checks.number("level", level, 0, 1)) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; got {level:g}.")
    if (intervals := state.own_intervals or state.intervals) is None:
        raise InputError(
            f'"{state.design.names[-1]}" is categorical, or an event, so it has no prediction '
            "interval. The probabilities from predict state the uncertainty."
        )
    predicted = state.model.predict(frame)
    if not intervals.reaches(level):
        count = intervals.n_rows
        warn(f"{count:,} rows are too few for the level {level:g}, so the intervals are unbounded.")
    return predicted, predicted.interval(intervals, level)
