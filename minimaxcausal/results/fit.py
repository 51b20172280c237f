"""The result of `select_invariance`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from minimaxcausal import checks
from minimaxcausal.discovery import DiscoveryOptions
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame import Prepared, as_pandas
from minimaxcausal.graph import ClassBits
from minimaxcausal.results.classes import class_table
from minimaxcausal.results.curve import DEFAULT_SHIFTS, ORDINARY, curve_table
from minimaxcausal.results.diagnosing import diagnose_new, diagnose_training
from minimaxcausal.results.diagnosis import (
    Diagnosis,
)
from minimaxcausal.results.found import Found, StructureView
from minimaxcausal.results.frequencies import Draw
from minimaxcausal.results.record import Record
from minimaxcausal.results.summary import Summarised, Summary
from minimaxcausal.results.verdict import summarise
from minimaxcausal.results.wording import NO_VARIABLES, subset_text
from minimaxcausal.risk.deployment import Deployed, deploy
from minimaxcausal.risk.engine import Score
from minimaxcausal.risk.model import Predictor, RiskModel, predict
from minimaxcausal.risk.search import inputs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from minimaxcausal.results.compared import Comparison

# More rows than anyone would look at, yet within memory at 200 covariates.
MOST_WORST_ROWS = 1_000_000
_NO_ROWS = "This fit was saved without its training rows. save(path, rows=True) keeps them."


class Fit(StructureView, Summarised):
    """The chosen subset, the risks of the classes, and a model that predicts."""

    def __init__(
        self,
        record: Record,
        model: RiskModel,
        scores: Mapping[ClassBits, Score],
        chosen: ClassBits,
        deployed: Deployed,
        training: pd.DataFrame | None,
        diagnosis: Diagnosis | None = None,
    ) -> None:
        super().__init__(model.structure)
        self._record, self._model, self._scores = record, model, scores
        self._chosen, self._deployed, self._training = chosen, deployed, training
        self._diagnosis = diagnosis
        self._table = class_table(model, scores, chosen, self.subset, self._unit, record.n_rows)

    @classmethod
    def of(
        cls,
        prepared: Prepared,
        model: RiskModel,
        scores: Mapping[ClassBits, Score],
        chosen: ClassBits,
        discovery: DiscoveryOptions,
        draws: Sequence[Draw],
    ) -> Fit:
        if draws:
            model.structure = model.structure.with_frequencies([draw.structure for draw in draws])
        record, training = (
            Record.of(prepared, model, discovery, draws),
            prepared.frame.iloc[prepared.rows],
        )
        return cls(record, model, scores, chosen, deploy(model, chosen), training)

    @property
    def subset(self) -> tuple[str, ...]:
        """The chosen subset: all of `stable` if that is optimal, else the least of its class."""
        return self._model.subset_of(self._chosen)

    @property
    def whole_set_optimal(self) -> bool:
        """Whether the graphical condition holds, so that no subset beats the whole stable set."""
        return self._structure.whole_set_optimal

    @property
    def n_classes(self) -> int:
        """The number of classes; a lower bound if the summary says "at least"."""
        return self._record.n_classes

    @property
    def exhaustive(self) -> bool:
        """Whether every class was scored."""
        return self._record.n_classes_exact and len(self._scores) == self.n_classes

    @property
    def discovery(self) -> Found:
        """The evidence for the graph and the mutable set, as `discover` gives it."""
        return Found(self._structure)

    def tidy(self) -> pd.DataFrame:
        """One row per scored class, best first. Risks are in the target's units, squared."""
        return self._table.copy()

    def glance(self) -> pd.DataFrame:
        """One row about the fit."""
        best = self._table[self._table["selected"]].iloc[0]
        row = {
            "subset": best["subset"],
            "risk": best["risk"],
            "std_error": best["std_error"],
            "shift": self._model.options.shift,
            "n_obs": self._record.n_rows,
            "n_envs": len(self._record.env_labels),
            "n_stable": len(self.stable),
            "n_mutable": len(self.mutable),
            "n_classes": self.n_classes if self.n_classes < 2**63 else float(self.n_classes),
            "exhaustive": self.exhaustive,
            "whole_set_optimal": self.whole_set_optimal,
            "target_shifts": self.target_shifts,
        }
        return pd.DataFrame([row])

    def summary(self) -> Summary:
        """The verdict in plain words, and the leading classes."""
        return summarise(self)

    def predict(self, newdata: Any, subset: Iterable[str] | str | None = None) -> pd.Series:
        """Predict the target, on the formula's scale, for each row of `newdata`.

        A two-valued target gives the probability of its second level. `subset` asks for the
        predictor of another stable subset. A row that lacks a needed value gives NaN.
        """
        frame = as_pandas(newdata, "newdata")
        predictor, inputs = self._deployed.predictor, self._deployed.inputs
        if subset is not None and set(names := self._stable_names(subset)) != set(self.subset):
            bits = self._model.class_of(names)
            if set(needed := self._model.names_in(inputs_of(bits))) != set(inputs):
                predictor, inputs = self._model.refine(bits).predictor, needed
        values = self._record.design.encode(frame, inputs)
        return pd.Series(self._fitted(predictor, values), frame.index, name=self._structure.target)

    def augment(self, newdata: Any = None) -> pd.DataFrame:
        """The rows with `.fitted`, and `.resid` if they hold the target.

        Without `newdata`, these are the rows that were fitted.
        """
        frame = self._training_rows() if newdata is None else as_pandas(newdata, "newdata")
        added = {".fitted": self.predict(frame).to_numpy()}
        if (observed := self._record.design.observed(frame)) is not None:
            added[".resid"] = observed - added[".fitted"]
        return frame.assign(**added)

    def risk(self, subset: Iterable[str] | str | None = None) -> float:
        """The worst-case risk of a stable subset, at full precision. By default, the chosen one.

        `subset` is a list of names, or text as in `tidy()`.
        """
        model = self._model
        bits = self._chosen if subset is None else model.class_of(self._stable_names(subset))
        score = model.refine(bits).score
        if score.usual is None and model.options.shift < 1:
            raise InputError(f"With shift below 1, a new subset's risk needs the rows. {_NO_ROWS}")
        return score.risk(model.options.shift) * self._unit

    def risk_curve(self, shifts: Iterable[float] = DEFAULT_SHIFTS, top: int = 5) -> pd.DataFrame:
        """Risk against `shift`, for the `top` classes and for least squares on every covariate."""
        given = shifts if isinstance(shifts, Iterable) else [shifts]
        shifts = [checks.number("shifts", shift, 0, 1) for shift in given]
        refined = self._table[self._table["stage"] == "refined"]
        first = refined.sort_values("selected", ascending=False, kind="stable")
        leaders, classes = first.head(checks.integer("top", top, 1)), list(self._scores)
        scores = {
            row.subset: self._scores[classes[row.class_id - 1]] for row in leaders.itertuples()
        }
        scores[ORDINARY] = self._model.ordinary()
        return curve_table(
            scores, subset_text(self.subset), shifts, self._unit, self._record.n_rows
        )

    def worst_case(self, n: int = 1000) -> pd.DataFrame:
        """Simulated rows from the worst environment found for the chosen subset.

        The adversary sets every row, whatever `shift` is. Columns are the formula's variables.
        """
        rows = self._model.worst_rows(self._chosen, checks.integer("n", n, 1, MOST_WORST_ROWS))
        variables = self._record.design.variables
        return pd.DataFrame({v.name: v.decode(rows[:, j]) for j, v in enumerate(variables)})

    def frequencies(self) -> pd.DataFrame:
        """How often, in the `bootstrap` refits, each covariate was selected, needed and mutable.

        "Selected" is being in `subset`, which can be the whole stable set. "Needed" is being
        read by the chosen class's predictor.
        """
        if not self._record.frequencies:
            raise InputError("This fit has no resamples. Fit it with bootstrap=20, say.")
        return pd.DataFrame(self._record.frequencies)

    def diagnose(self, newdata: Any = None) -> Diagnosis:
        """Check the predictor's errors in each environment against the estimated worst case.

        By default these are the training rows. With `newdata`, which needs neither the target
        nor the environment, it also finds the variables that have left the covered range.
        """
        diagnosis = self._training_diagnosis() if newdata is None else diagnose_new(self, newdata)
        for sentence in diagnosis.alarms():
            warn(sentence)
        return diagnosis

    def plot(self, kind: str = "classes", ax: Axes | None = None) -> Axes:
        """Draw "graph", "classes", "risk_curve", "environments" or "worst_case" with matplotlib."""
        from minimaxcausal.report.plots import KINDS

        return KINDS[checks.choice("kind", kind, KINDS)](self, ax)

    def report(self, path: Any, comparison: Comparison | None = None) -> None:
        """Write a self-contained report: HTML, or Markdown if `path` ends in ".md"."""
        from minimaxcausal.report.document import write_report

        write_report(self, path, comparison)

    def save(self, path: Any, rows: bool = False) -> None:
        """Write the fit to one file, which `load` reads. The training rows go in only if asked."""
        from minimaxcausal.io import atomic, saving  # these import this module

        atomic.write_bytes(path, saving.to_bytes(self, rows))

    def _training_diagnosis(self) -> Diagnosis:
        self._diagnosis = self._diagnosis or diagnose_training(self)
        return self._diagnosis

    @property
    def _movers(self) -> list[int]:
        """The columns of the mutable variables that can affect the chosen class's error."""
        simulator = self._model.simulator
        read = map(self._structure.names.index, self._model.names_in(inputs_of(self._chosen)))
        return sorted(simulator.ancestors([*read, simulator.target]) & set(simulator.ranges))

    @property
    def _unit(self) -> float:
        scale = self._record.design.variables[-1].scale
        return scale * scale

    def _fitted(self, predictor: Predictor, values: np.ndarray) -> np.ndarray:
        target = self._record.design.variables[-1]
        fitted = predict(predictor, np.nan_to_num(values)) * target.scale + target.center
        return np.where(np.isnan(values).any(axis=1), np.nan, fitted)

    def _training_rows(self) -> pd.DataFrame:
        if self._training is None:
            raise InputError(_NO_ROWS)
        return self._training

    def _stable_names(self, subset: Iterable[str] | str) -> list[str]:
        if isinstance(subset, str) and subset not in self._structure.names:
            subset = self._read_subset(subset)
        names = checks.known_names("subset", subset, self._structure.names)
        if wrong := [name for name in names if name not in self.stable]:
            raise InputError(
                f"subset may hold stable covariates only, but has {quoted(wrong)}. "
                f"The stable ones are {subset_text(self.stable)}."
            )
        return names

    def _read_subset(self, text: str) -> list[str]:
        """Undo `subset_text`. A name such as `I(a + b)` holds the separator itself."""
        names: list[str] = []
        for part in [] if text in ("", NO_VARIABLES) else text.split(" + "):
            if names and names[-1] not in self._structure.names:
                part = f"{names.pop()} + {part}"
            names.append(part)
        return names
