"""An equation's methods for predicting, validating and exporting."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.implausible import warn_if_implausible
from minimaxcausal.errors import warn
from minimaxcausal.export.equation import to_code
from minimaxcausal.model.equation import EquationModel
from minimaxcausal.model.record import Record
from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.results.equation_state import EquationState

if TYPE_CHECKING:
    from typing_extensions import Self

    from minimaxcausal.results.diagnosis import Diagnosis


class EquationUse:
    def __init__(self, state: EquationState) -> None:
        self._state, self._model = state, state.model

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

    def held_out(self) -> pd.DataFrame:
        """Each training row's prediction by an equation that was fitted without its environment.

        Returns
        -------
        The same table as `Fit.held_out`. Unless they were given, the terms are chosen again too.

        Examples
        --------
        >>> fit.equation().held_out().columns.tolist()
        ['env', 'observed', 'fitted']
        """
        return deferred.equation_checks.held_out_rows(self._state)

    def diagnose(self, newdata: Any = None, by: Any = None) -> Diagnosis:
        """Validate the equation, as `Fit.diagnose` does the fit's own predictor.

        Parameters
        ----------
        newdata : rows with the target. By default, the left-out training environments.
        by : a column or a vector of subgroups, for `performance`.

        Returns
        -------
        A diagnosis, without a worst case, ranges or shifts. Its alarms are also warnings.

        Examples
        --------
        >>> fit.equation().diagnose().predictor
        'the equation'
        """
        frame = None if newdata is None else user_table(newdata, "newdata")
        if frame is None and self._state.original:
            warn("Without newdata, this describes the equation before it was recalibrated.")
        diagnosis = deferred.equation_checks.diagnose(self._state, frame, by)
        for sentence in diagnosis.alarms():
            warn(sentence)
        return diagnosis

    def recalibrate(self, rows: Any) -> Self:
        """Adjust the level and the slope to one new environment, as `Fit.recalibrate` does.

        Parameters
        ----------
        rows : a table with the target, typically of 10 to 100 rows.

        Returns
        -------
        A new equation, with the change in its coefficients.

        Examples
        --------
        >>> local = fit.equation().recalibrate(df[["ApE", "FML", "HP"]].assign(FAQ=df["FAQ"] + 10))
        >>> round(local.predict(df).mean() - df["FAQ"].mean())
        10
        """
        frame = user_table(rows, "rows")
        return type(self)(deferred.recalibrating.recalibrated_equation(self._state, frame))

    def to_code(self, language: str = "python") -> str:
        """The equation as code that needs nothing from this package.

        Parameters
        ----------
        language : "python", "r" or "sql".

        Returns
        -------
        For Python and base R, the source of `predict(row)`, which takes a dict or a list. For SQL,
        an expression to put between `SELECT` and `FROM`, or for several classes one for each.

        Examples
        --------
        >>> "def predict(row):" in fit.equation().to_code("python")
        True
        """
        return to_code(self._state.record.design, self._model, language)


def predict_equation(record: Record, model: EquationModel, frame: pd.DataFrame) -> np.ndarray:
    design, spans = record.design, record.spans
    values = design.encode(frame, [design.names[j] for j in model.columns])
    warn_if_implausible((design.variables[j], spans[j], values[:, j]) for j in model.columns)
    if design.keeps_gaps:
        values = np.where(np.isnan(values), model.fills, values)
    shown = design.outcome.shown(model.outputs(values, design.variables, design.outcome))
    return (shown.T * design.exposure(frame)).T
