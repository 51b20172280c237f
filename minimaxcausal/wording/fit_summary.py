"""A fit's summary, in plain words."""

from __future__ import annotations

import pandas as pd

from minimaxcausal.risk.selection import N_LEADING
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.sites import differing
from minimaxcausal.utils.markup import Section
from minimaxcausal.wording.advice import advice
from minimaxcausal.wording.assumptions import assumption_sentences
from minimaxcausal.wording.classes import classes_section
from minimaxcausal.wording.expected_error import expectations
from minimaxcausal.wording.periods import drift_sections, horizon_sections, offer
from minimaxcausal.wording.site import local_sections
from minimaxcausal.wording.sites import site_sections
from minimaxcausal.wording.summary import Summary


def summarise(state: FitState) -> Summary:
    state.source.prepare(("least_squares", "importance", "performance"), state)
    notes = (
        *assumption_sentences(state.structure, bool(state.risk_model.target_shift)),
        " ".join(data_notes(state)),
    )
    sections = (
        classes_section(state, N_LEADING),
        Section("Which variables to use", tuple(advice(state))),
        *local_sections(state),
        Section("The error to expect", (*expectations(state), *offer(state))),
        *(site_sections(state) if differing(state) else ()),
        *drift_sections(state),
        *horizon_sections(state),
        *resample_sections(state),
        *([Section("Notes", tuple(filter(None, notes)))] if any(notes) else ()),
    )
    return Summary(f"Minimax regression: {state.record.design.formula}", sections, header(state))


def header(state: FitState) -> str:
    record = state.record
    rows = f"{record.n_rows:,} rows in {len(record.env_labels):,} environments ({record.env_name})."
    return " ".join([rows, *record.design.outcome.describe(state.structure.target)])


def resample_sections(state: FitState) -> list[Section]:
    if not state.record.frequencies:
        return []
    title = f"Share of {state.record.settings['bootstrap']} refits on resampled rows"
    return [Section(title, table=pd.DataFrame(state.record.frequencies))]


def data_notes(state: FitState) -> list[str]:
    record = state.record
    dropped = [f"Incomplete rows dropped: {record.n_dropped_rows:,}."] * bool(record.n_dropped_rows)
    dropped += [f"Dropped {name}: {why}." for name, why in record.dropped_columns.items()]
    return [*dropped, *record.notes]
