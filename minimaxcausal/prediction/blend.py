"""The predictor that a fit hands to its user: a weighted mean of fitted candidates."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from minimaxcausal.prediction.adaptation import Adaptation
from minimaxcausal.prediction.adjustment import Adjustment
from minimaxcausal.prediction.fallback import Fallback
from minimaxcausal.prediction.filling import Filler
from minimaxcausal.risk.predictors import Predictor, predict
from minimaxcausal.risk.tensors import cast
from minimaxcausal.utils.threads import single_threaded

# The least and the greatest prediction, encoded.
Limits = tuple[float, float]
NO_LIMITS = -math.inf, math.inf


@dataclass(frozen=True)
class Member:
    """`inputs` are the variables that the predictor reads. Its `columns` can hold more.

    Members with the same inputs share their `fallback`.
    """

    predictor: Predictor
    inputs: tuple[str, ...]
    fallback: Fallback | None = None


def predict_each(members: Sequence[Member], values: np.ndarray) -> np.ndarray:
    """Every member's own predictions, shaped (members, rows, outputs). A fallback runs once."""
    fitted = torch.from_numpy(np.array([predict(one.predictor, values) for one in members]))
    for fallback in {id(one.fallback): one.fallback for one in members}.values():
        if fallback:
            places = [place for place, one in enumerate(members) if one.fallback is fallback]
            inputs = torch.from_numpy(values[:, list(fallback.forest.columns)])
            fitted[places] = cast(fallback, torch.float64)(inputs, fitted[places])
    return fitted.numpy()


@dataclass(frozen=True)
class Mixture:
    """A weighted mean of predictors, kept within `limits`."""

    members: tuple[Member, ...]
    weights: tuple[float, ...]
    limits: Limits = NO_LIMITS

    @classmethod
    def of(cls, members: Sequence[Member], weights: np.ndarray, limits: Limits) -> Mixture:
        """Leaves out the members without weight."""
        kept = np.flatnonzero(weights).tolist()
        return cls(tuple(members[i] for i in kept), tuple(weights[kept].tolist()), limits)

    def __len__(self) -> int:
        return 1

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(sorted({j for member in self.members for j in member.predictor.columns}))

    @property
    def inputs(self) -> set[str]:
        return {name for member in self.members for name in member.inputs}

    def __call__(self, values: Tensor) -> Tensor:
        place = {column: position for position, column in enumerate(self.columns)}
        groups = defaultdict(list)
        for member, weight in zip(self.members, self.weights, strict=True):
            groups[member.predictor.columns, member.fallback is None].append((member, weight))
        parts = []
        for (columns, _), group in groups.items():
            own, total = values[..., [place[j] for j in columns]], sum(w for _, w in group)
            fitted = torch.stack([w / total * member.predictor(own) for member, w in group]).sum(0)
            fallback = group[0][0].fallback
            parts.append(total * (fallback(own, fitted) if fallback else fitted))
        mixed = torch.stack(parts).sum(0)
        # As a tensor, a limit beyond single precision is infinite, and no error.
        return mixed.clamp(*torch.tensor(self.limits, dtype=torch.float64).to(mixed))


@dataclass(frozen=True)
class Blend:
    """`weights` has a column for each of `subset` and `members`, and a row for each mixture.

    The first mixture is the predictor. The later ones read fewer variables, for rows that lack
    some. The one in `subset_row` is the chosen subset's predictor, and the last is `subset` alone:
    the class's own regression or network.
    """

    subset: Member
    members: tuple[Member, ...]
    weights: np.ndarray
    subset_row: int
    limits: Limits
    # Only if rows with gaps were kept.
    filler: Filler | None
    # Only after `recalibrate`. It applies to the result of any mixture.
    adjustment: Adjustment | None = None
    # Only after `adapt`. It comes before any adjustment.
    adaptation: Adaptation | None = None

    @property
    def mixtures(self) -> list[Mixture]:
        return [Mixture.of([self.subset, *self.members], row, self.limits) for row in self.weights]

    @property
    def predictor(self) -> Mixture:
        return self.mixtures[0]

    def serving(self, names: Sequence[str]) -> list[Mixture]:
        """The mixtures that predict, or on which a rereading builds. `names` are the variables'."""
        if not (self.adaptation and (reading := self.adaptation.rereading)):
            return self.mixtures
        return self.instruments(reading.causes, names)

    def instruments(self, causes: Predictor | None, names: Sequence[str]) -> list[Mixture]:
        """The safe mixture and those that it falls back on, or else `causes` alone."""
        if causes is None:
            return self.mixtures[1:]
        member = Member(causes, tuple(names[j] for j in causes.columns))
        return [Mixture((member,), (1.0,), self.limits)]

    @property
    def older_effects(self) -> str:
        """What has changed the predictor since its effects were found, in a way that they miss."""
        if self.adaptation and self.adaptation.changes_predictor:
            return "adapted"
        return "recalibrated" * bool(self.adjustment and self.adjustment.stretch is None)

    @property
    def width(self) -> float:
        """What multiplies the intervals."""
        return math.prod(part.width for part in (self.adaptation, self.adjustment) if part)

    @property
    def subset_mixtures(self) -> list[Mixture]:
        """The chosen subset's predictor, and what it falls back on."""
        return self.mixtures[self.subset_row :]

    @property
    def is_subsets(self) -> bool:
        """Whether the predictor is the chosen subset's."""
        return np.allclose(self.weights[0], self.weights[self.subset_row])

    def fill(self, values: np.ndarray, plain: Sequence[float]) -> np.ndarray:
        """Encoded rows with their NaN filled. `plain` has a value for each variable."""
        if self.filler is None:
            return np.where(np.isnan(values), plain, values)
        with single_threaded():
            return self.filler(values, np.array(plain))
