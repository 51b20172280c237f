"""The terms that an equation may have, as standardised features."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.model.equation import rounded
from minimaxcausal.model.summands import Summand, columns_of, plain_summands, summand_matrix
from minimaxcausal.model.validation import Validation
from minimaxcausal.regression.linear import standardisation

# A line may bend at these quantiles of a variable, and must have this share of the rows beyond.
KNOTS, MIN_BEYOND = (0.25, 0.5, 0.75), 0.1
# The equation reads a shifting effect if the learners that do so have this much weight.
MIN_TRUST = 0.5


@dataclass(frozen=True)
class Features:
    """The features are the intercept and the `summands`, times `mapping`.

    `groups` has each variable's features, and `curves` those of its bends.
    """

    summands: tuple[Summand, ...]
    mapping: np.ndarray
    groups: list[list[int]]
    curves: list[list[int]]

    @classmethod
    def of(
        cls, data: Dataset, structure: Structure, validation: Validation, scored: Collection[str]
    ) -> Features:
        own, *others = validation.candidates
        allowed = {name for one in others if one.safe for name in one.inputs}
        allowed |= {n for n in structure.roles.doubtful if validation.trust_in(n) >= MIN_TRUST}
        # No plain regression may read these.
        graph, blocked = structure.graph(), set(structure.roles.doubtful) - allowed
        allowed = allowed.union(set(own.inputs) - blocked).difference(scored)
        # What a do-predictor does, in a line: a stable effect is read less its unsafe causes' part.
        adjusted = {
            name: [cause for cause in graph.pred[name] if cause in blocked]
            for name in blocked.intersection(structure.stable, own.inputs)
            if data.variables[data.names.index(name)].n_levels <= 2
            if not {name, *graph.pred[name]} & {*scored}
        }
        named = allowed.union(adjusted, *adjusted.values())
        summands, places, groups, curves = list[Summand](), dict[str, list[int]](), [], []
        for j, variable in enumerate(data.variables[:-1]):
            if variable.name not in named:
                continue
            plain = plain_summands(j, variable)
            bends = _bends(data, j) if variable.name in allowed else []
            numbers = [1 + len(summands) + k for k in range(len(plain) + len(bends))]
            summands, places[variable.name] = [*summands, *plain, *bends], numbers[: len(plain)]
            if variable.name in allowed or variable.name in adjusted:
                groups.append(numbers[: len(plain)])
                curves.append(numbers[len(plain) :])

        x = summand_matrix(summands, data.values, data.variables)
        mapping = np.eye(x.shape[1])
        for name, causes in adjusted.items():
            unsafe = [place for cause in causes for place in places[cause]]
            slopes = _slopes(
                data, x[:, unsafe], x[:, places[name]], set(graph.pred[name]) - blocked
            )
            mapping[np.ix_(unsafe, places[name])] = -slopes
        return cls(tuple(summands), _standardised(x, mapping), groups, curves)

    @classmethod
    def fixed(cls, data: Dataset, summands: Sequence[Summand]) -> Features:
        x = summand_matrix(summands, data.values, data.variables)
        return cls(tuple(summands), _standardised(x, np.eye(x.shape[1])), [], [])

    @property
    def count(self) -> int:
        return self.mapping.shape[1]

    def _needed(self, used: list[int] | slice) -> tuple[list[Summand], np.ndarray]:
        kept = np.flatnonzero(self.mapping[1:, used].any(1))
        return [self.summands[k] for k in kept], self.mapping[np.r_[0, kept + 1]][:, used]

    def columns(self, used: list[int] | slice) -> list[int]:
        """The variables behind these features."""
        return columns_of(self._needed(used)[0])

    def matrix(self, data: Dataset, used: list[int] | slice = slice(None)) -> np.ndarray:
        summands, mapping = self._needed(used)
        return summand_matrix(summands, data.values, data.variables) @ mapping


def _standardised(x: np.ndarray, mapping: np.ndarray) -> np.ndarray:
    center, scale = standardisation(x @ mapping[:, 1:])
    standard = block_diag(1, np.diag(1 / scale))
    standard[0, 1:] = -center / scale
    return mapping @ standard


def _bends(data: Dataset, column: int) -> list[Summand]:
    variable = data.variables[column]
    if variable.discrete:
        return []
    x = data.values[data.complete_rows([variable.name]), column] * variable.scale + variable.center
    # As few digits as put a knot within a tenth of a standard deviation of its quantile.
    knots = {
        next(r for d in range(1, 18) if abs((r := rounded(q, d)) - q) <= variable.scale / 10)
        for q in np.quantile(x, KNOTS)
    }
    kept = (k for k in sorted(knots) if min(np.mean(x > k), np.mean(x < k)) >= MIN_BEYOND)
    return [Summand(column, knot=knot) for knot in kept]


def _slopes(data: Dataset, unsafe: np.ndarray, effect: np.ndarray, rest: set[str]) -> np.ndarray:
    """An effect's slopes on its unsafe causes, given the rest of them, the target included."""
    others = [
        s for j, v in enumerate(data.variables) if v.name in rest for s in plain_summands(j, v)
    ]
    x = np.hstack([unsafe, summand_matrix(others, data.values, data.variables)[:, 1:]])
    x = x - group_means(x, data.env, data.row_weights)
    scale = x.std(0) + 1e-300
    return (np.linalg.lstsq(x / scale, effect, rcond=None)[0] / scale[:, None])[: unsafe.shape[1]]
