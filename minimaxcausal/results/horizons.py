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
from minimaxcausal.results.markup import Section
from minimaxcausal.results.state import FitState
from minimaxcausal.utils.spelling import free_name

T = TypeVar("T")


def in_time_order(main: FitState, others: Sequence[FitState]) -> FitState:
    """From the main horizon outwards, each risk is bounded by that of the horizon before."""
    states = FitState(main.model, main.source, main.cache, tuple(others)).horizons
    own, linked = main.design.outcome.settings["horizon"], []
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
    main = list(state.horizons).index(state.design.outcome.settings["horizon"])
    risks[main:], risks[main::-1] = (
        np.maximum.accumulate(risks[main:]),
        np.minimum.accumulate(risks[main::-1]),
    )
    return table.assign(fitted=risks.ravel())


def need_main(state: FitState, what: str) -> None:
    """Refuses what only the horizon of the classes has."""
    if state.others or state.record.main_horizon:
        main = state.record.main_horizon or state.design.outcome.settings["horizon"]
        raise InputError(
            f"{what} is for one horizon, that of the classes. Take it with at({main:g})."
        )


def horizon_sections(state: FitState) -> list[Section]:
    if main := state.record.main_horizon:
        own = f"The graph, the classes and their risks are those of time {main:g}."
        return [Section("Horizons", (own,))]
    if not state.others:
        return []
    rows = [
        (
            time,
            round(one.sample["environments"]["events"].sum()),
            one.errors.mean(),
            one.errors.max(),
        )
        for time, one in state.horizons.items()
    ]
    sentence = (
        "predict() has a column for each, from the same variables and weights. All else here is "
        f"for time {state.design.outcome.settings['horizon']:g}. at(), or in R at_horizon(), "
        "gives it for another."
    )
    table = pd.DataFrame(rows, columns=["horizon", "events", "held_out_mse", "held_out_max_mse"])
    return [Section("Horizons", (sentence,), table)]
