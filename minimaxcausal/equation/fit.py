"""Fitting the equation, and finding its own error in left-out environments."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from minimaxcausal.discovery.structure import Structure
from minimaxcausal.equation.choosing import Chooser
from minimaxcausal.equation.features import Features
from minimaxcausal.equation.imputation import fills_of, imputations, n_imputations, stacked
from minimaxcausal.equation.search import Choice
from minimaxcausal.equation.solving import Pooled, solve_ridge
from minimaxcausal.frame import Dataset
from minimaxcausal.model.blend import NO_LIMITS
from minimaxcausal.model.equation import (
    EquationModel,
    Relations,
    means_of,
    rounded,
    rounded_coefficients,
)
from minimaxcausal.model.summands import Summand, columns_of, summand_matrix
from minimaxcausal.model.validation import Validation
from minimaxcausal.training.fit import MAX_ROWS
from minimaxcausal.training.folds import Split, split_of, splits_of
from minimaxcausal.training.forward import forward_splits
from minimaxcausal.training.left_out import environment_errors
from minimaxcausal.utils.progress import tracked

# One environment is left out at a time, or beyond so many, a group of them.
MAX_FOLDS = 50
# Imputations for the choice of terms, and for a fit whose coefficients are not shown.
N_QUICK = 2


@dataclass(frozen=True, eq=False)
class EquationFit:
    """How an equation is made from any rows. Without a `chooser`, it has all the `features`.

    `taking_part` has the rows of `everything` on which the `splits` fit.
    """

    everything: Dataset
    features: Features
    chooser: Chooser | None
    seed: int
    taking_part: Dataset
    splits: list[Split]

    @classmethod
    def of(
        cls,
        everything: Dataset,
        structure: Structure,
        validation: Validation,
        seed: int,
        forward: bool,
        scored: Collection[str],
        terms: Sequence[Summand] | None = None,
    ) -> EquationFit:
        """Given `terms`, nothing is chosen or shrunk. The `scored` variables are no terms."""
        some, splits = _splits(everything, seed, validation.by, forward)
        if terms is not None:
            features, chooser = (
                Features.fixed(quickly_imputed(some, columns_of(terms), seed), terms),
                None,
            )
        else:
            columns = [j for j, name in enumerate(some.covariates) if name not in scored]
            features = Features.of(
                rows := quickly_imputed(some, columns, seed), structure, validation, scored
            )
            chooser = Chooser(features, rows.by(validation.by), rows, MAX_FOLDS)
        return cls(everything, features, chooser, seed, some, splits)

    def for_rows(self, everything: Dataset, by: str, forward: bool) -> EquationFit:
        """The same terms, as they were chosen, for the target at another horizon."""
        some, splits = _splits(everything, self.seed, by, forward)
        return replace(self, everything=everything, taking_part=some, splits=splits)

    def predictor(self, rows: Dataset, choice: Choice | None) -> Callable[[Dataset], np.ndarray]:
        """Encoded, from a fit to `rows`. Without a `choice`, by the relations within sites."""
        used = list(choice.features) if choice else slice(None)
        columns = self.features.columns(used)
        each = list(imputations(rows.known(), columns, N_QUICK, self.seed))
        both = stacked(each)
        if choice is None:
            slopes = Pooled.fit(each, list(map(self.features.matrix, each))).coefficients
        else:
            slopes = solve_ridge(self.features.matrix(both, used), both, choice)

        def predict(new: Dataset) -> np.ndarray:
            if (gaps := np.isnan(new.with_gaps()))[:, columns].any():
                new = replace(new, values=np.where(gaps, fills_of(both, columns), new.values))
            means = means_of(self.features.matrix(new, used) @ slopes, new.outcome)
            return means.clip(*new.limits).clip(*new.target.encode(np.array(self._reach(rows))))

        return predict

    def _reach(self, rows: Dataset) -> tuple[float, float]:
        """A chosen line stops at least the target's whole range beyond it, at a round number."""
        if not (self.chooser and rows.outcome.link.linear):
            return NO_LIMITS
        low, high = rows.target.decode(np.array([rows.observed.min(), rows.observed.max()]))
        step = 10 ** np.floor(np.log10(high - low + 1e-300))
        ends = np.floor((2 * low - high) / step), np.ceil((2 * high - low) / step)
        return rounded(ends[0] * step, 15), rounded(ends[1] * step, 15)

    def left_out(self, pooled: bool = False) -> np.ndarray:
        """For each row of `everything`, or NaN. `pooled` fits given terms without the sites."""
        data = self.everything
        fitted = np.full((data.n_rows, data.outcome.n_outputs), np.nan)
        held = split_of(data, self.taking_part, self.splits)
        for number, split in enumerate(tracked(self.splits, "Validating the equation")):
            rows, choice = split.training(self.taking_part), None
            if self.chooser or pooled:
                plain = Choice(tuple(range(self.features.count)), 0.0, False)
                choice = self.chooser.choose(rows.env_labels) if self.chooser else plain
            own = np.flatnonzero(held == number)
            fitted[own] = self.predictor(rows, choice)(data.take(own))
        return fitted

    @cached_property
    def held_out(self) -> np.ndarray:
        return self.left_out()

    def errors(self, fitted: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(np.isfinite(fitted[:, 0]) & (self.everything.case_weights > 0))
        return environment_errors(fitted[rows], self.everything.take(rows))

    @cached_property
    def model(self) -> EquationModel:
        return self.final()

    def of_every_row(self, n_rows: int) -> np.ndarray:
        """As `LeftOut`'s."""
        fitted = np.full((n_rows, self.held_out.shape[1]), np.nan)
        fitted[self.everything.origins] = self.held_out
        return fitted

    def final(self, given: Sequence[np.ndarray] = ()) -> EquationModel:
        """The fit to all the rows, in the user's units. `given` has imputations of `everything`."""
        data, features = rows_of(self.everything, self.seed), self.features
        choice = self.chooser.choose(self.chooser.labels) if self.chooser else None
        used = list(choice.features if choice else range(features.count))
        kept, columns = np.flatnonzero(features.mapping[:, used].any(1)), features.columns(used)
        summands = tuple(features.summands[k - 1] for k in kept[1:])
        places = np.searchsorted(self.everything.origins, data.origins)
        each = [
            replace(data, values=np.column_stack([one[places, :-1], data.values[:, -1]]))
            for one in given
        ] or list(imputations(data, columns, n_imputations(data, columns), self.seed))
        plain = Features.fixed(each[0], summands)
        within = Pooled.fit(each, list(map(plain.matrix, each)))
        exact = plain.mapping @ within.coefficients
        both = stacked(each[: max(MAX_ROWS // data.n_rows, 1)])
        if choice:
            exact = features.mapping[kept][:, used] @ solve_ridge(
                features.matrix(both, used), both, choice
            )
        raw = summand_matrix(summands, each[0].values, data.variables)
        coefficients = rounded_coefficients(raw, _in_units(exact, data, 1))
        covariance, relations = _relations(within, plain.mapping, data, len(each))
        relations = replace(
            relations,
            n_candidates=features.count - 1,
            is_pooled=bool(choice and not choice.within and summands),
            intercepts=self._intercepts(each[0], raw @ exact, coefficients),
            pooled_error=np.nan if choice else float(self.errors(self.left_out(True)).mean()),
        )
        penalty, errors = choice.penalty if choice else 0.0, self.errors(self.held_out)
        fills, reach = fills_of(both, columns), self._reach(data)
        return EquationModel(
            summands, coefficients, covariance, fills, penalty, errors, None, relations, reach
        )

    def _intercepts(self, data: Dataset, scores: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Each training site's, for the equation as it is printed."""
        levels = Pooled.levels(data, scores) * data.outcome.link.score_unit(data.target.scale)
        return levels if data.outcome.ordered else levels + own[0]


def rows_of(everything: Dataset, seed: int) -> Dataset:
    """Those that the equation is fitted to."""
    return everything.for_fitting(MAX_ROWS, seed).known()


def _splits(everything: Dataset, seed: int, by: str, forward: bool) -> tuple[Dataset, list[Split]]:
    some, splits = splits_of(everything, seed, by, n_folds=MAX_FOLDS)
    return some, forward_splits(some, everything, by) if forward else splits


def quickly_imputed(data: Dataset, columns: Collection[int], seed: int) -> Dataset:
    return stacked(list(imputations(data.known(), columns, N_QUICK, seed)))


def _in_units(encoded: np.ndarray, data: Dataset, n_intercepts: int) -> np.ndarray:
    """A number's unit multiplies its coefficients. A rate's goes into the intercept."""
    found = data.outcome.link.score_unit(data.target.scale) * encoded
    found[:n_intercepts] += data.outcome.score_origin(data.target.center, data.target.scale)
    return found


def _relations(
    within: Pooled, mapping: np.ndarray, data: Dataset, n_imputed: int
) -> tuple[np.ndarray, Relations]:
    """Their covariance too. `mapping` leads from the standardised terms to the user's."""
    count, unit = within.n_intercepts, data.outcome.link.score_unit(data.target.scale)
    wide = block_diag(np.eye(count), mapping[1:, 1:])
    wide[:count, count:] = mapping[0, 1:]
    # A threshold is printed as MASS::polr does, with the other sign.
    signs = np.where((np.arange(len(wide)) < count) & data.outcome.ordered, -1, 1)[:, None]
    estimates, freedom, tau = (
        np.column_stack([vars(one)[name] for one in within.each])
        for name in ("estimates", "freedom", "tau")
    )
    events = data.observed[:, 0] * (len(data.outcome.levels) == 2)
    relations = Relations(
        signs * _in_units(wide @ estimates, data, count),
        freedom,
        unit * tau * wide.diagonal()[:, None],
        data.env_labels,
        n_imputations=n_imputed,
        n_events=float(events @ data.outcome.frequency(data.case_weights)),
        chi_square=float(np.mean([one.chi_square for one in within.each])),
    )
    wide = unit * signs * wide
    return np.array([wide @ one.covariance @ wide.T for one in within.each]), relations
