"""The target of labelled rows, as a fit's outcome takes it, and any doubt about its coding."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.labels import Labels, new_codes, read_labels
from minimaxcausal.encoding.terms import apply_term
from minimaxcausal.encoding.times import other_unit
from minimaxcausal.encoding.variable import expanded
from minimaxcausal.errors import InputError, warn
from minimaxcausal.outcome import Observations


def observe(
    design: Design, frame: pd.DataFrame, env: np.ndarray, weights: np.ndarray
) -> Observations | None:
    """What the rows with a target and a weight tell, or None if `frame` lacks the target."""
    columns = design.target_columns
    masked, coded = design.masked(design.matched(frame), columns, columns)
    if (parts := design.target_parts(masked)) is None:
        return None
    if unknown := unknown_codes(design, frame):
        raise InputError(unknown)
    rows = np.flatnonzero(~np.isnan(parts).any(axis=1) & (weights > 0))
    found = design.outcome.observe(
        parts[rows], env[rows], weights[rows], _censoring_covariates(design, frame)[rows]
    )
    unit = unit_doubt(design, parts[rows], env[rows])
    for warning in filter(None, (coded, unit, found.warning)):
        warn(warning)
    return replace(found, origin=rows[found.origin])


def _censoring_covariates(design: Design, frame: pd.DataFrame) -> np.ndarray:
    positions = [design.names.index(name) for name in design.outcome.censored_by]
    if not positions:
        return np.zeros((len(frame), 0))
    values = design.read_all(frame, positions)
    # Censoring follows a date itself, and not its score.
    for name in design.scores.keys() & design.outcome.censored_by:
        days = design.unscored(frame, name) - np.mean(span := design.scores[name].span)
        values[:, design.names.index(name)] = days / np.ptp(span)
    filled = np.where(np.isfinite(values), values, design.fills)
    return expanded(filled, positions, [variable.n_levels for variable in design.variables])


def unknown_codes(design: Design, frame: pd.DataFrame) -> str:
    """A sentence if the target, which `frame` has, holds codes that training lacked."""
    term, known = design.terms[-1], design.outcome.column_labels
    frame = design.without_codes(frame, term.columns)
    found = [new_codes(k, read_labels(frame[k]), v, True) for k, v in design.compared.items()]
    if known and isinstance(labels := apply_term(term, frame, as_labels=True), Labels):
        found.append(new_codes(term.name, labels, known, False))
    return next(filter(None, found), "")


def unit_doubt(design: Design, parts: np.ndarray, env: np.ndarray) -> str:
    at_risk = design.outcome.time_at_risk(parts)
    if not (at_risk and design.second_term):
        return ""
    return other_unit(design.second_term.name, *at_risk, env, design.follow_up)
