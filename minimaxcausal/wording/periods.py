"""What drifts over periods, in words and as a table."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from minimaxcausal.encoding.periods import are_dates
from minimaxcausal.model.drift import TREND, Drift
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.drift import level_unit
from minimaxcausal.training.options import MIN_PERIODS
from minimaxcausal.utils.markup import Section
from minimaxcausal.utils.spelling import abridged


def drift_sections(state: FitState) -> list[Section]:
    drift = state.blend.drift
    return [Section("What drifts", (" ".join(_sentences(state, drift)),))] if drift else []


def offer(state: FitState) -> Iterator[str]:
    labels = state.record.env_labels
    if not state.blend.drift and len(labels) >= MIN_PERIODS and are_dates(labels):
        yield (
            "The environments look like periods, and each was predicted with the help of later "
            "ones. To predict the next period, fit with ordered=True."
        )


def _sentences(state: FitState, drift: Drift) -> Iterator[str]:
    assert state.validation is not None
    target, validation = state.design.names[-1], state.validation
    error = validation.by_column.get(drift.column, validation.blend_errors.mean())
    if not (drift.follows_level or drift.recency):
        yield (
            "Neither following the level nor favouring recent periods clearly lowered the error in "
            "the next period, so predict() treats all periods alike."
        )
        return
    if drift.follows_level:
        now, following, later = drift.level(drift.places[-1] + np.arange(3.0)) * level_unit(state)
        # Of several classes, the one that moves most.
        k = int(np.abs(later - following if drift.rule == TREND else following).argmax())
        level = "".join(f" ({name})" for name in drift.outcome.output_names[k : k + 1])
        units = "" if drift.outcome.link.linear else f", in {drift.outcome.link.units}"
        yield (
            f"The level of {target}{level} drifts: given the inputs, it changed by "
            f"{now[k] - drift.seen[0, k] * level_unit(state):+.3g} from {drift.labels[0]} to "
            f"{drift.labels[-1]}{units}."
        )
        yield (
            f"predict() follows its trend, by {later[k] - following[k]:+.3g} for each further "
            "period, and ever less."
            if drift.rule == TREND
            else "predict() starts from the last period's level."
        )
    if drift.recency:
        yield f"Fits that favour recent periods have {drift.recency:.0%} of the weight."
    if drift.changing:
        yield f"The relation to {abridged(drift.changing, 3)} changes most."
    yield (
        f"With all periods alike, the error in the next period was "
        f"{drift.pooled_error * state.record.unit:.4g}, against "
        f"{error * state.record.unit:.4g}."
    )
    if drift.follows_level:
        columns = drift.column or abridged(state.design.env_columns)
        yield (
            f"New rows are placed by {columns} if they have it, and otherwise at the next period."
            if columns
            else "New rows are placed at the next period."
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
            one.stated_errors.mean(),
            one.stated_errors.max(),
        )
        for time, one in state.horizons.items()
    ]
    sentence = (
        "predict() has a column for each, from the same variables and weights. All else here is "
        f"for time {state.horizon:g}. at(), or in R at_horizon(), "
        "gives it for another."
    )
    table = pd.DataFrame(rows, columns=["horizon", "events", "held_out_mse", "held_out_max_mse"])
    return [Section("Horizons", (sentence,), table)]
