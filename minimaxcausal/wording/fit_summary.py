"""A fit's summary, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.classes import class_table
from minimaxcausal.tables.sites import differing
from minimaxcausal.utils.markup import Section
from minimaxcausal.utils.spelling import abridged
from minimaxcausal.wording.advice import advice
from minimaxcausal.wording.assumptions import assumption_sentences
from minimaxcausal.wording.expected_error import NOTABLE_SHARE, expectations, unsupported_risk
from minimaxcausal.wording.periods import drift_sections, horizon_sections, offer
from minimaxcausal.wording.site import local_sections
from minimaxcausal.wording.sites import site_sections
from minimaxcausal.wording.summary import Summary

SHOWN_CLASSES = 5


def summarise(state: FitState) -> Summary:
    sections = (
        Section("Which variables to use", tuple(advice(state))),
        *local_sections(state),
        classes_section(state, SHOWN_CLASSES),
        Section("The error to expect", (*expectations(state), *offer(state))),
        *(site_sections(state) if differing(state) or state.structure.target_shifts else ()),
        *drift_sections(state),
        *horizon_sections(state),
        *resample_sections(state),
        Section(
            "Assumptions and data",
            (*assumption_sentences(state.structure), " ".join(data_sentences(state))),
        ),
    )
    return Summary(f"Minimax regression: {state.record.design.formula}", sections)


def resample_sections(state: FitState) -> list[Section]:
    if not state.record.frequencies:
        return []
    title = f"Share of {state.record.settings['bootstrap']} refits on resampled rows"
    return [Section(title, table=pd.DataFrame(state.record.frequencies))]


def classes_section(state: FitState, most: int) -> Section:
    table = class_table(state)
    shown = table[(table["rank"] <= most) | table["selected"]]
    note = np.select([shown["selected"], shown["tied"]], ["chosen", "tied"], "")
    columns = ["rank", "subset", "risk", "std_error"]
    paragraphs = [" ".join(_choice(state)), *unsupported_risk(state)]
    if (shown["unsupported"] >= NOTABLE_SHARE).any():
        columns.append("unsupported")
        if len(paragraphs) == 1:
            paragraphs.append(
                "unsupported is the share of a risk that rests on values unlike any in the data."
            )
    return Section(
        "Classes of subsets, best first", tuple(paragraphs), shown[columns].assign(note=note)
    )


def _choice(state: FitState) -> Iterator[str]:
    table, structure, subset = class_table(state), state.structure, state.selection.subset
    whole = "the whole stable set, " * structure.whole_set_optimal
    none = f"empty, since no stable variable {'helps' if structure.stable else 'was found'}"
    yield f"Chosen subset: {whole + abridged(subset, 12) if subset else none}."
    read = state.blend.subset_mixtures[0].inputs
    if more := [name for name in structure.names if name in read and name not in subset]:
        yield f"Its predictor {'also ' * bool(subset)}reads {abridged(more, 5)}."
    if unread := [name for name in subset if name not in read]:
        unlike = ", unlike predict()" * set(unread).issubset(state.inputs)
        yield f"Its predictor does without {abridged(unread, 5)}{unlike}."
    shift = state.risk_model.options.shift
    rows = f", with {shift:.0%} of the rows shifted" if shift < 1 else ""
    yield (
        "A class is the subsets that predict alike, and its risk is their worst mean squared error "
        f"if the mutable variables shift{rows}."
    )
    count = f"{'' if state.record.n_classes_exact else 'at least '}{state.record.n_classes:,}"
    if structure.whole_set_optimal and len(table) == 1:
        yield "The graph shows that no other class does better, so none was scored."
    elif state.exhaustive:
        yield f"Classes: {count}, all scored."
    else:
        yield (
            f"Classes: {count}, too many to list. A beam search scored {len(table):,}, so the "
            "search is not exhaustive and a better subset may exist."
        )
    if tied := int(table["tied"].sum()) - 1:
        yield f"Tied with the chosen class, within one standard error: {tied:,}."
    if state.selection.refitted:
        yield f"Refitted on the real rows, its predictor has a risk of {state.subset_risk:.4g}."
    lower = table[table["risk"] < table.loc[table["selected"], "risk"].item()]
    if structure.whole_set_optimal and len(lower):
        yield "The graph shows that no class does better, so a lower risk is estimation error."
    elif len(lower) and (lower["stage"] == "screened").all():
        yield (
            f"Classes with a lower risk that were only screened, too roughly to compare: "
            f'{len(lower):,}. search="all" refines more of them.'
        )
    elif len(lower):
        yield (
            "The chosen class led while every predictor was trained on the fitted model. Its own "
            "was then fitted to the real rows, so only its risk includes that model's errors."
        )


def data_sentences(state: FitState) -> list[str]:
    record = state.record
    sentences = [
        f"{record.n_rows:,} rows in {len(record.env_labels):,} environments ({record.env_name})."
    ]
    sentences += record.design.outcome.describe(state.structure.target)
    if record.n_dropped_rows:
        sentences.append(f"Incomplete rows dropped: {record.n_dropped_rows:,}.")
    sentences += [f"Dropped {name}: {why}." for name, why in record.dropped_columns.items()]
    sentences += record.notes
    return sentences
