"""A fit's methods for the paper's answer: the graph, the classes and the chosen subset."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.results import deferred
from minimaxcausal.results.structure import StructureView
from minimaxcausal.state.fit import DEFAULT_SHIFTS, NO_ROWS, FitState
from minimaxcausal.utils import checks

if TYPE_CHECKING:
    from minimaxcausal.discovery import Structure

# More rows than anyone would look at, yet within memory at 200 covariates.
MAX_WORST_ROWS = 1_000_000


class ClassMethods(StructureView):
    _state: FitState

    @property
    def _found(self) -> tuple[Structure, Collection[str]]:
        return self._state.structure, self._state.record.leaks

    @property
    def subset(self) -> tuple[str, ...]:
        """The chosen subset: all of `stable` if that is optimal, else the least of its class.

        Examples
        --------
        >>> fit.subset
        ('ApE', 'FML')
        """
        return self._state.selection.subset

    @property
    def whole_set_optimal(self) -> bool:
        """Whether the graphical condition holds, so that no subset beats the whole stable set.

        Examples
        --------
        >>> fit.whole_set_optimal
        True
        """
        return self._state.structure.whole_set_optimal

    @property
    def n_classes(self) -> int:
        """The number of classes; a lower bound if the summary says "at least".

        Examples
        --------
        >>> fit.n_classes >= len(fit.tidy())
        True
        """
        return self._state.record.n_classes

    @property
    def exhaustive(self) -> bool:
        """Whether every class was scored.

        Examples
        --------
        >>> fit.exhaustive
        True
        """
        return self._state.exhaustive

    def tidy(self) -> pd.DataFrame:
        """The table of classes and their worst-case risks.

        Returns
        -------
        One row per scored class: the chosen one, and then the others by risk.

        - `class_id`, `n_subsets`: the class, and how many subsets it holds.
        - `subset`, `size`: its smallest member, as text such as "A + B" or "(none)". Where the
          whole stable set is optimal, that set.
        - `risk`, `std_error`, `rank`: its worst-case error, in the target's units, squared.
        - `selected`, `tied`: whether it was chosen, or is within that one's sampling error of it.
        - `stage`: whether it was screened or refined.
        - `unsupported`: the share of the risk that rests on rows unlike any in the data.
        - `reads`: all that its predictor reads.
        - `held_out_mse`, `held_out_max_mse`: for the five leading classes, that predictor's mean
          and worst error in left-out environments.

        Examples
        --------
        >>> fit.tidy()["subset"].tolist()
        ['ApE + FML', 'FML', 'ApE', '(none)']
        """
        return deferred.classes.class_table(self._state).copy()

    def risk(self, subset: Iterable[str] | str | None = None) -> float:
        """The worst-case risk of a stable subset's predictor, at full precision.

        Parameters
        ----------
        subset : a list of names, or text as in `tidy()`. By default, the chosen subset.

        Returns
        -------
        A mean squared error, in the target's units.

        Examples
        --------
        >>> fit.risk() < fit.risk(["ApE"])
        True
        """
        selection, model = self._state.selection, self._state.risk_model
        bits = selection.chosen
        if subset is not None:
            bits = model.class_of(
                deferred.subsets.stable_names(subset, model.structure, self._state.record.derived)
            )
        score = selection.refine(bits).score
        if score.observed is None and model.options.shift < 1:
            raise InputError(f"With shift below 1, a new subset's risk needs the rows. {NO_ROWS}")
        return score.risk(model.options.shift) * self._state.record.unit

    def risk_curve(self, shifts: Iterable[float] = DEFAULT_SHIFTS, top: int = 5) -> pd.DataFrame:
        """Risk against `shift`, for the leading classes and for least squares on every covariate.

        Parameters
        ----------
        shifts : shares of the rows that the adversary sets, each from 0 to 1.
        top : how many classes to include.

        Returns
        -------
        One row per predictor and shift: `subset`, `shift`, `risk`, `std_error` and `selected`.

        Examples
        --------
        >>> fit.risk_curve([0, 1], top=1)["subset"].unique().tolist()
        ['ApE + FML', '(ordinary regression)']
        """
        given = shifts if isinstance(shifts, Iterable) else [shifts]
        shifts = [checks.number("shifts", shift, 0, 1) for shift in given]
        return deferred.classes.curve_table(self._state, shifts, checks.integer("top", top, 1))

    def worst_case(self, n: int = 1000) -> pd.DataFrame:
        """Simulated rows from the worst environment found for the chosen subset.

        The adversary sets every row, whatever `shift` is.

        Parameters
        ----------
        n : the number of rows.

        Returns
        -------
        A column for each variable of the formula, in the user's units. A count's holds rates.

        Examples
        --------
        >>> fit.worst_case(5).shape
        (5, 4)
        """
        rows = self._state.worst_rows(checks.integer("n", n, 1, MAX_WORST_ROWS))
        variables = self._state.design.variables
        rows[:, -1] = rows[:, -1].clip(self._state.design.outcome.least_value)
        return pd.DataFrame({v.name: v.decode(rows[:, j]) for j, v in enumerate(variables)})

    def frequencies(self) -> pd.DataFrame:
        """How often, in the `bootstrap` refits, each covariate was selected, needed and mutable.

        Returns
        -------
        One row per covariate. `selected` is the share of refits with it in `subset`, which can
        be the whole stable set. `needed` is the share whose chosen class's predictor read it.

        Examples
        --------
        >>> refitted = mc.select_invariance("FAQ ~ FML + HP", "age_group", df, bootstrap=2)
        >>> refitted.frequencies()["mutable"].tolist()
        [0.0, 1.0]
        """
        if not self._state.record.frequencies:
            raise InputError("This fit has no resamples. Fit it with bootstrap=20, say.")
        return pd.DataFrame(self._state.record.frequencies)
