"""What drifts over periods, in words and as a table."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.model.drift import TREND, Drift, are_dates
from minimaxcausal.results.markup import Section
from minimaxcausal.results.sentences import abridged
from minimaxcausal.results.state import FitState
from minimaxcausal.training.options import MIN_PERIODS

# So many periods beyond the last are shown.
N_AHEAD = 3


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
    target, errors = state.design.names[-1], state.validation.blend_errors
    if not (drift.follows_level or drift.recency):
        yield (
            "Neither following the level nor favouring recent periods clearly lowered the error in "
            "the next period, so predict() treats all periods alike."
        )
        return
    if drift.follows_level:
        last = len(drift.labels) - 1
        now, following, later = drift.level(last + np.arange(3.0)) * _unit(state)
        # Of several classes, the one that moves most.
        k = int(np.abs(later - following if drift.rule == TREND else following).argmax())
        level = "".join(f" ({name})" for name in drift.outcome.output_names[k : k + 1])
        units = "" if drift.outcome.link.linear else f", in {drift.outcome.link.units}"
        yield (
            f"The level of {target}{level} drifts: given the inputs, it changed by "
            f"{now[k] - drift.seen[0, k] * _unit(state):+.3g} from {drift.labels[0]} to "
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
        f"{errors.mean() * state.record.unit:.4g}."
    )
    if drift.follows_level:
        columns = abridged(state.design.env_columns)
        yield (
            f"New rows are placed by {columns} if they have it, and otherwise at the next period."
            if columns
            else "New rows are placed at the next period."
        )


def _unit(state: FitState) -> float:
    return state.design.outcome.link.score_unit(state.design.variables[-1].scale)


def drift_table(state: FitState) -> pd.DataFrame:
    """Each period's own level, and what `predict` adds there and in the next few."""
    if not (drift := state.blend.drift):
        raise InputError("The drift is for a fit with ordered=True.")
    periods = [*drift.labels, *(f"+{step + 1}" for step in range(N_AHEAD))]
    unseen = np.full((N_AHEAD, drift.seen.shape[1]), np.nan)
    figures = {
        "level": np.vstack([drift.seen, unseen]),
        "std_error": np.vstack([drift.std_errors, unseen]),
        "added": drift.level(np.arange(len(periods), dtype=float)),
    }
    outputs = drift.outcome.output_names or ("",)
    names = {"y_level": np.repeat(outputs, len(periods)), "period": periods * len(outputs)}
    return pd.DataFrame(names | {k: one.T.ravel() * _unit(state) for k, one in figures.items()})
