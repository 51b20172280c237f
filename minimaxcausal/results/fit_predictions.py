"""A fit's methods for its predictor."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from minimaxcausal.errors import InputError, warn
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.results.equation import Equation
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.explaining import contributions
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import stacked
from minimaxcausal.state.predicting import (
    augmented_columns,
    predictions,
    risks_by_horizon,
)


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
        the event's probability by the horizon, or a column for each of several. A count gives the
        expected one for the row's exposure.
        A missing value is imputed, and so is a code for one. Under ``missing="drop"`` the row falls
        back on the candidates that do without it, and gives NaN if there is none. A code draws a
        warning, as do values that look like another unit, and any that is not taken as it is.

        Examples
        --------
        >>> fit.predict(df.head(3)).shape
        (3,)
        """
        state, frame = self._state, user_table(newdata, "newdata")
        if state.others is not None and subset is None:
            return pd.DataFrame(risks_by_horizon(state, frame), frame.index)
        fitted = predictions(state, frame, subset).shown
        return state.design.outcome.labelled(fitted, frame.index, state.design.names[-1])

    def explain(self, rows: Any, background: Any = None) -> pd.DataFrame:
        """Each variable's Shapley contribution to `predict`. These are not causal effects.

        Parameters
        ----------
        rows : a table, as for `predict`.
        background : the rows to compare with. By default, 100 simulated ones like training's.

        Returns
        -------
        On the index of `rows`, a column for each variable, and `(baseline)`, the background's mean
        prediction. A row sums to its prediction. Terms that share a column count as one variable.
        Several classes or horizons follow one another, and add `y_level` or `horizon`. If a
        variable has that name, the added column ends in an underscore.

        Examples
        --------
        >>> fit.explain(df.head(2)).columns.tolist()
        ['ApE', 'FML', 'HP', '(baseline)']
        """
        frame = user_table(rows, "rows")
        others = None if background is None else user_table(background, "background")
        return stacked(self._state, lambda state: contributions(state, frame, others))

    def effects(self) -> pd.DataFrame:
        """Each variable's relation to the target within sites. These are not causal effects.

        Returns
        -------
        A row for each number that the predictor reads, with its average slope, and for each level
        of a factor, with its contrast against the first. `role` is the variable's place in the
        graph, and `importance` is as in `variables`. `certainty` is "unsure" where the role rests
        on a guessed arrow. The 95% interval allows for `tau`, by which the relation differs between
        sites, and `in_predictor` is the change in the prediction. Several classes add `y_level`.

        Examples
        --------
        >>> fit.effects().set_index("term").loc["FML", "role"]
        'stable cause'
        """
        if change := self._state.blend.older_effects:
            warn(f"These effects describe the predictor before it was {change}.")
        return deferred.effects.effects_table(self._state)

    def variables(self) -> pd.DataFrame:
        """Which variables to carry to a new environment, and why.

        Returns
        -------
        One row per covariate: whether it is `mutable`, its `role` in the graph, the `verdict`
        ("use", "use with care" or "leave out") and its `reason`, and whether `predict` has `read`
        it. If not, `cost` is the left-out mean squared error that reading it would save.
        `certainty` is "unsure" where the role rests on a guessed arrow. `safe` says whether it is
        in `fit.safe`. `importance` is the left-out mean squared error that `predict` would add if
        it were not collected, and `rank` follows that. `tau` is the standard deviation between
        sites of its slope, as in `sites()`.

        Examples
        --------
        >>> fit.variables().set_index("variable").loc["FML", "verdict"]
        'use'
        """
        return deferred.variables.variable_table(self._state)

    def equation(self, terms: Any = None, imputations: Any = ()) -> Equation:
        """A generalised linear model in the user's units, on the variables that may be read.

        It is shrunk, and terms are dropped or bent only where left-out environments support it.

        Parameters
        ----------
        terms : these terms and no others, without shrinkage: variables of the formula, and forms
            such as ``"rcs(age, 4)"``, ``"poly(age, 2)"``, ``"log(age)"``, ``"max(age - 60, 0)"``
            and ``"age:sex"``. It needs the training rows.
        imputations : completed copies of the training table, to use in place of our own.

        Returns
        -------
        An equation that prints, predicts, and can be validated, recalibrated and written as code.

        Examples
        --------
        >>> "FML" in fit.equation().tidy()["term"].tolist()
        True
        """
        if isinstance(imputations, pd.DataFrame):
            raise InputError("imputations must be a list of tables.")
        given = [user_table(one, "an imputation") for one in imputations]
        equation = Equation(EquationState.of(self._state, terms, given))
        if self._state.is_local:
            warn("The equation is that of the original fit, and is not changed for this site.")
        return equation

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
        return deferred.effects.blend_table(self._state)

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
        state = self._state
        if newdata is not None:
            frame = user_table(newdata, "newdata")
            return frame.assign(**augmented_columns(state, frame))
        frame = state.training_rows()
        is_vector = state.blend.drift and not state.design.env_columns
        env = state.training_data().labels_of_rows(len(frame)) if is_vector else None
        return frame.assign(**augmented_columns(state, frame, env=env))
