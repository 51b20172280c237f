"""The options of the search, checked once, and how much simulation a table's risks are worth."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from minimaxcausal.encoding.labels import read_labels
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame import Prepared
from minimaxcausal.utils import checks

# Further out, single precision loses the data beside the bound.
MAX_BOUND = 1000


@dataclass(frozen=True)
class RiskOptions:
    """`bounds` is in encoded units: the allowed levels of a discrete variable, or two ends."""

    search: str
    shift: float
    bounds: dict[str, tuple[float, ...]]
    seed: int
    device: str
    effort: Effort

    @classmethod
    def check(cls, prepared: Prepared, options: Mapping[str, Any]) -> RiskOptions:
        bounds = options["bounds"]
        if not (bounds is None or isinstance(bounds, Mapping)):
            raise InputError(f'bounds must be a dict such as {{"x": (0, 10)}}; got {bounds!r}.')
        variables = {variable.name: variable for variable in prepared.dataset.variables[:-1]}
        names = checks.known_names("bounds", bounds, [*variables, *prepared.dropped_columns])
        limits = zip(names, (bounds or {}).values(), strict=True)
        return cls(
            options["search"],
            options["shift"],
            {
                name: _encode_bound(variables[name], bound)
                for name, bound in limits
                if name in variables
            },
            options["random_state"],
            _device(options["device"]),
            Effort.for_rows(prepared.dataset.n_rows),
        )

    def describe_bounds(self, variables: Iterable[Variable]) -> str:
        """The bounds in the user's units, for a report."""
        texts = [
            f"{v.name} in {np.asarray(v.decode(np.array(self.bounds[v.name]))).tolist()}"
            for v in variables
            if v.name in self.bounds
        ]
        return "; ".join(texts) or "observed ranges"


def _encode_bound(variable: Variable, bound: Any) -> tuple[float, ...]:
    argument = f'bounds["{variable.name}"]'
    given = list(bound) if isinstance(bound, Iterable) and not isinstance(bound, str) else [bound]
    if variable.levels is not None:
        codes = read_labels(pd.Series(given, dtype=object)).positions_in(variable.levels)
        if not given or (codes < 0).any():
            raise InputError(
                f"{argument} must list some of {quoted(variable.levels)}; got {bound!r}."
            )
        return tuple(map(float, np.unique(codes)))
    if len(given) != 2:
        raise InputError(f"{argument} must be a pair (low, high); got {bound!r}.")
    low, high = (checks.number(argument, end, -math.inf, math.inf, ends=False) for end in given)
    if low > high:
        raise InputError(f"{argument} must have low <= high; got {bound!r}.")
    low, high = ((end - variable.center) / variable.scale for end in (low, high))
    if max(-low, high) > MAX_BOUND:
        raise InputError(
            f"{argument} reaches more than {MAX_BOUND:,} standard deviations from the data, "
            f"where no mechanism is known. Are its units those of the column? Got {bound!r}."
        )
    if not variable.discrete:
        return low, high
    if not (inside := tuple(code for code in (0.0, 1.0) if low - 1e-9 <= code <= high + 1e-9)):
        raise InputError(f"{argument} holds neither of the variable's two values; got {bound!r}.")
    return inside


def _device(device: Any) -> str:
    try:
        # CUDA loads its linear algebra at first use, and fails if two threads start that at once.
        torch.linalg.inv(torch.ones(1, 1, device=device, dtype=torch.float64)).item()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"device={device!r} cannot be used: {reason}") from None
    return str(torch.device(device or "cpu"))


@dataclass(frozen=True)
class Effort:
    """Simulated rows and steps that train a predictor, and rows for one sweep of the adversary.

    A fit saves these, so that it scores a new subset as it did the others.
    """

    training_rows: int
    steps: int
    attack_rows: int

    @classmethod
    def for_rows(cls, n_rows: int) -> Effort:
        """A risk is no surer than the mechanisms behind it, which rest on the real rows."""
        return LIGHT if n_rows <= 2000 else MIDDLING if n_rows <= 10_000 else FULL


# The exact-risk benchmark stops improving at `FULL`, and on 757 rows does as well at `LIGHT`.
LIGHT = Effort(2**15, 150, 2**11)
MIDDLING = Effort(2**15, 200, 2**12)
FULL = Effort(2**16, 300, 2**13)
