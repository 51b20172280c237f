"""What the training rows show of the target, against which covariates and new rows are checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.encoding.columns import Values
from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.labels import MISSING, Labels, count_distinct, read_labels
from minimaxcausal.encoding.terms import compared_columns
from minimaxcausal.encoding.times import usual_follow_up
from minimaxcausal.frame.leaks import MAX_CODES, find_leaks
from minimaxcausal.outcome import Censored


def with_training_facts(design: Design, rows: pd.DataFrame, env: np.ndarray) -> tuple[Design, str]:
    """The design with the codes and the follow-up of these complete rows, and any doubt."""
    names = [n for n in compared_columns(design.terms[-1]) if count_distinct(rows[n]) <= MAX_CODES]
    everything = np.arange(len(rows))
    compared = {name: read_labels(rows[name]).take(everything).levels for name in names}
    design = replace(design, compared=compared)
    parts = design.parts(rows) if design.companion else None
    if parts is None or not (at_risk := design.outcome.time_at_risk(parts)):
        return design, ""
    design = replace(design, follow_up=usual_follow_up(*at_risk, env))
    return design, design.other_unit(parts, env)


def leaks_of(
    design: Design,
    frame: pd.DataFrame,
    rows: np.ndarray,
    covariates: Mapping[str, Values],
    sources: Mapping[str, Sequence[str]],
) -> dict[str, str]:
    """`covariates` are the whole table's. `sources` has the columns behind R's terms."""
    term, outcome, parts = design.terms[-1], design.outcome, design.parts(frame)
    assert parts is not None
    own, time = f'the target "{term.name}"', ""
    facts: dict[str, Values] = {own: parts[:, 0]}
    if design.companion and isinstance(outcome, Censored):
        time = f'the time "{design.companion.name}"'
        facts = {f'the status "{term.name}"': parts[:, 0], time: parts[:, 1]}
        facts["whether the event came by the horizon"] = outcome.row_values(parts)
    elif design.companion:
        second = parts[:, 1] if outcome.counted else parts.sum(1)
        name = f'the {"rate" if outcome.counted else "share"} of "{term.name}"'
        # To the digits that a division keeps, or equal shares would be told apart.
        facts[name] = (parts[:, 0] / np.where(second > 0, second, np.nan)).astype(np.float32)
    behind = list(sources.get(term.name, term.columns))
    if len(behind) == 1 and behind[0] in frame and not design.outcome.has_noise:
        column = frame[behind[0]]
        if behind[0] != term.name and count_distinct(column) <= MAX_CODES:
            facts[f'"{behind[0]}", from which the target is made'] = read_labels(column)
    unused = np.ones(len(frame), dtype=bool)
    unused[rows] = False
    for name, values in facts.items():
        facts[name] = (
            replace(values, codes=np.where(unused, MISSING, values.codes))
            if isinstance(values, Labels)
            else np.where(unused, np.nan, values)
        )
    return find_leaks(covariates, facts, time)
