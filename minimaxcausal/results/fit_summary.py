"""A fit's summary, in plain words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.results.blend_table import blend_table
from minimaxcausal.results.effects_table import NOT_CAUSAL, UNSURE, by_importance, effects_table
from minimaxcausal.results.markup import Section
from minimaxcausal.results.sentences import abridged, assumption_sentences
from minimaxcausal.results.state import FitState
from minimaxcausal.results.summary import Summary
from minimaxcausal.results.verdict import NOTABLE_SHARE, local_sections, verdict
from minimaxcausal.risk.search import BEAM_BUDGET

EFFECTS_TITLE = "What each variable does to the prediction"
SHOWN_CLASSES = 8
SHOWN_TERMS = 12


def glance_row(state: FitState) -> dict[str, Any]:
    best, record, structure = state.table.query("selected").iloc[0], state.record, state.structure
    validation = state.prediction.validation
    errors = state.errors * record.unit
    return {
        "subset": best["subset"],
        "risk": best["risk"],
        "std_error": best["std_error"],
        "shift": state.model.options.shift,
        "n_obs": record.n_rows,
        "n_envs": len(record.env_labels),
        "n_stable": len(structure.stable),
        "n_mutable": len(structure.mutable),
        "n_classes": record.n_classes if record.n_classes < 2**63 else float(record.n_classes),
        "exhaustive": state.exhaustive,
        "whole_set_optimal": structure.whole_set_optimal,
        "target_shifts": structure.target_shifts,
        "held_out_mse": errors.mean(),
        "held_out_max_mse": errors.max(),
        "predictor_risk": math.nan if state.is_adapted else state.predictor_risk,
        "stress": validation.stress if validation else math.nan,
        **record.design.outcome.settings,
    }


def summarise(state: FitState) -> Summary:
    sections = (
        Section("Verdict", tuple(verdict(state))),
        *local_sections(state),
        Section("Assumptions", tuple(assumption_sentences(state.structure))),
        _classes(state),
        _blend(state),
        *effects_sections(state, SHOWN_TERMS),
        *_resamples(state),
        Section("Data", tuple(_data(state))),
    )
    return Summary(f"Minimax regression: {state.record.design.formula}", sections)


def _blend(state: FitState) -> Section:
    table = blend_table(state)
    sentence = "Each error is that candidate's own, over the left-out environments."
    return Section("The predictor's candidates", (sentence,), table[table["weight"] > 0])


def effects_sections(state: FitState, most_terms: float) -> list[Section]:
    """One section on the most important variables, or none if there are no effects."""
    if not (state.has_extras and (effects := by_importance(state))):
        return []
    sentences = [NOT_CAUSAL]
    count = max((np.cumsum([effect.estimate.size for effect in effects]) <= most_terms).sum(), 1)
    if len(shown := effects[:count]) < len(effects):
        sentences.append(f"Variables shown: {count} of {len(effects)}. effects() has them all.")
    table = effects_table(state, shown).drop(columns="std_error")
    if (unsure := table.pop("certainty") == UNSURE).any():
        table.loc[unsure, "role"] += "?"
        sentences.append("A role with a question mark is unsure: it rests on a guessed arrow.")
    return [Section(EFFECTS_TITLE, tuple(sentences), table)]


def _resamples(state: FitState) -> list[Section]:
    if not state.record.frequencies:
        return []
    title = f"Share of {state.record.settings['bootstrap']} refits on resampled rows"
    return [Section(title, table=pd.DataFrame(state.record.frequencies))]


def _classes(state: FitState) -> Section:
    table = state.table
    count = f"{'' if state.record.n_classes_exact else 'at least '}{state.record.n_classes:,}"
    sentences = [
        "The graph shows that no subset beats the whole stable set."
        if state.structure.whole_set_optimal
        else "The graph cannot show that the whole stable set is best, so the classes of "
        "equivalent subsets were compared."
    ]
    if state.structure.whole_set_optimal and len(table) == 1:
        sentences.append(f"Classes: {count}. Only the whole set's was scored.")
    elif state.exhaustive:
        refined = int((table["stage"] == "refined").sum())
        sentences.append(f"Classes: {count}, all scored, {refined:,} at full precision.")
    else:
        sentences.append(
            f"Classes: {count}, too many to list. A beam search scored {len(table):,} (its budget "
            f"is {BEAM_BUDGET:,}), so the "
            "search is not exhaustive and a better subset may exist."
        )
    if tied := int(table["tied"].sum()) - 1:
        sentences.append(f"Tied with the chosen class, within one standard error: {tied:,}.")
    sentences += _whose_risks(state)
    shown = table[(table["rank"] <= SHOWN_CLASSES) | table["selected"]]
    columns = ["rank", "subset", "risk", "std_error", "selected", "tied"]
    if (shown["unsupported"] >= NOTABLE_SHARE).any():
        columns.append("unsupported")
        sentences.append(
            "unsupported is the share of a risk that rests on combinations of values which no "
            "training row comes near."
        )
    return Section("Classes, best first", tuple(sentences), shown[columns])


def _whose_risks(state: FitState) -> list[str]:
    sentences, table = (
        ["Each risk is that of the predictor which predict(subset=...) uses."],
        state.table,
    )
    inputs = state.blend.subset_mixtures[0].inputs - set(state.selection.inputs)
    if more := [name for name in state.structure.names if name in inputs]:
        sentences.append(
            f"For the chosen class it also reads {abridged(more)}, which the graph shows as safe, "
            "in case an edge was missed."
        )
    leader = table[table["stage"] == "refined"].iloc[0]
    if not (leader["selected"] or state.structure.whole_set_optimal):
        sentences.append(
            "The chosen class led while every predictor was trained on the fitted model. Its own "
            "was then fitted to the real rows, so only its risk includes that model's errors."
        )
    return sentences


def _data(state: FitState) -> list[str]:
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
