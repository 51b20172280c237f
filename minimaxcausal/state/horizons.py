"""A fit with several horizons, whose risks never fall with time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quiet
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.spelling import free_name

T = TypeVar("T")


def in_time_order(main: FitState, others: Sequence[FitState]) -> FitState:
    """From the main horizon outwards, each risk is bounded by that of the horizon before."""
    states = FitState(main.model, main.source, main.cache, tuple(others)).horizons
    own, linked = main.horizon, []
    for side, times in {
        "earlier": [t for t in states if t > own],
        "later": [t for t in reversed(states) if t < own],
    }.items():
        nearer = main
        for time in times:
            bound: dict[str, Any] = {side: nearer.blend}
            linked.append(nearer := states[time].with_blend(replace(states[time].blend, **bound)))
    return FitState(main.model, main.source, main.cache, tuple(linked))


def at_horizon(state: FitState, horizon: Any) -> FitState:
    states = state.horizons or dict.fromkeys(state.design.outcome.settings.values(), state)
    days = horizon / timedelta(days=1) if isinstance(horizon, timedelta) else horizon
    if not isinstance(days, Real) or days not in states:
        known = ", ".join(f"{time:g}" for time in states) or "none"
        raise InputError(f"horizon must be one of the fit's ({known}); got {horizon!r}.")
    return states[float(days)]


def for_each(state: FitState, compute: Callable[[FitState], T]) -> dict[float, T]:
    """Only the first gives warnings, which are the same for all."""
    (time, first), *rest = state.horizons.items()
    found = {time: compute(first)}
    with quiet():
        return found | {time: compute(one) for time, one in rest}


def changed_at_each(state: FitState, change: Callable[[FitState], FitState]) -> FitState:
    each = for_each(state, change)
    return in_time_order(each.pop(state.horizon), list(each.values()))


def stacked(state: FitState, compute: Callable[[FitState], pd.DataFrame]) -> pd.DataFrame:
    """A table for the fit's one horizon, or else those of each, with a column that says so."""
    if state.others is None:
        return compute(state)
    tables = for_each(state, compute).items()
    return pd.concat(one.assign(**{free_name("horizon", one.columns): t}) for t, one in tables)


def rising(state: FitState, table: pd.DataFrame) -> pd.DataFrame:
    """A stacked table of left-out predictions, bounded as `predict`'s are."""
    if state.others is None:
        return table
    risks = table["fitted"].to_numpy(copy=True).reshape(len(state.horizons), -1)
    main = list(state.horizons).index(state.horizon)
    risks[main:], risks[main::-1] = (
        np.maximum.accumulate(risks[main:]),
        np.minimum.accumulate(risks[main::-1]),
    )
    return table.assign(fitted=risks.ravel())


def need_main(state: FitState, what: str) -> None:
    """Refuses what only the horizon of the classes has."""
    if state.others or state.record.main_horizon:
        main = state.record.main_horizon or state.horizon
        raise InputError(
            f"{what} is for one horizon, that of the classes. Take it with at({main:g})."
        )
