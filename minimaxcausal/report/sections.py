"""What a report says: one screen with the answer, and then the details."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from minimaxcausal.adaptation.shift_table import SHOWN_COLUMNS
from minimaxcausal.report import plots
from minimaxcausal.report.equation_sections import with_ratios
from minimaxcausal.report.performance_plot import draw_performance
from minimaxcausal.report.shifts_plot import draw_shifts
from minimaxcausal.report.style import picture
from minimaxcausal.report.validation_sections import sample_sections, shortened, validation_sections
from minimaxcausal.risk.selection import N_LEADING
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.classes import break_even
from minimaxcausal.tables.effects import (
    NOT_CAUSAL,
    blend_table,
    by_importance,
    effects_table,
)
from minimaxcausal.tables.sites import differing, label_table
from minimaxcausal.tables.variables import marked, variable_table
from minimaxcausal.utils.markup import Picture, Section
from minimaxcausal.wording.advice import advice
from minimaxcausal.wording.alarms import alarms, diagnosis_summary, shift_sentences
from minimaxcausal.wording.assumptions import assumption_sentences
from minimaxcausal.wording.classes import classes_section
from minimaxcausal.wording.expected_error import expectations, worst_case
from minimaxcausal.wording.fit_summary import data_notes, header, resample_sections
from minimaxcausal.wording.methods import methods
from minimaxcausal.wording.periods import drift_sections, horizon_sections
from minimaxcausal.wording.site import local_sections
from minimaxcausal.wording.sites import site_sections

OPENING_VARIABLES = 10
MAX_CLASSES = 8
MAX_ENVIRONMENT_ROWS = 50
MAX_TERMS = 120

CURVES = (
    "The curves are accumulated local effects: each row is moved only within its own band of the "
    "variable, between two marks on the axis, so correlated inputs stay in combinations that occur."
)
SHIFTS = (
    "A variable has moved if its values differ from those of every training environment, and "
    "changed if its causes do not explain that. size is how far it lies from what its causes "
    "predict, in standard deviations of its noise. distance is how far its mean lies from "
    "training's, in standard deviations of the variable, or for a factor as a share."
)
VARIABLES = (
    "importance is the left-out mean squared error that the predictor would add without a "
    "variable, and cost what reading one would save. A safe variable is safe in any model. The "
    "role is the graph's reading, and is unsure if it rests on an arrow whose direction is a "
    "guess. In the plot, marks that lie apart show a relation that differs between environments."
)


def opening(state: FitState) -> list[Section]:
    """As the summary: the classes, the verdict and the leading variables. Then the forest plot."""
    table, performance = variable_table(state).sort_values("rank"), state.performance
    notes = [one.paragraphs[0] for one in site_sections(state) if differing(state)]
    verdict = *advice(state), next(expectations(state)), *notes, *alarms(state.diagnosis)
    count = f": {OPENING_VARIABLES} of {len(table)}" * (len(table) > OPENING_VARIABLES)
    shown = _without_repeats(table.head(OPENING_VARIABLES))[
        ["variable", "importance", "verdict", "reason"]
    ]
    first = classes_section(state, N_LEADING)
    sections = [
        replace(first, paragraphs=(header(state), *first.paragraphs)),
        Section("Verdict", verdict),
        Section(f"Variables{count}", table=shown),
    ]
    if len(performance):
        drawn = picture(partial(draw_performance, performance, most=1), "A forest plot")
        sections.append(Section("Performance", pictures=(drawn,)))
    return sections


def _without_repeats(variables: pd.DataFrame) -> pd.DataFrame:
    """A reason that differs from an earlier one only in its figures gives those alone."""
    reasons = variables["reason"]
    form = reasons.str.replace(r"\(.*?\)|[-+]?\d[\d.e+-]*", "", regex=True)
    first = variables["variable"].groupby(form).transform("first")
    short = "as for " + first + reasons.str.extract(r"( \(.*?\))")[0].fillna("")
    return marked(variables.assign(reason=reasons.mask(form.duplicated(), short)))


def details(
    state: FitState, compared: Section | None, shifts: pd.DataFrame | None
) -> list[Section]:
    record, diagnosis = state.record, state.diagnosis
    settings = {**record.settings, **{f"{name} version": v for name, v in record.versions.items()}}
    kept = () if record.n_dropped_rows else ("No rows were dropped.",)
    variables = _without_repeats(variable_table(state).sort_values("rank"))
    variables = variables.drop(columns=["mutable", "rank"])
    blend, shown = blend_table(state), partial(_shown, state)
    trade_off = *list(expectations(state))[1:], *worst_case(state), *_trade_off(state)
    return [
        *local_sections(state),
        *([] if shifts is None else [_shifts(shifts)]),
        *(with_ratios(EquationState.of(state)) if state.has("equation") else ()),
        Section("Methods", methods(state)),
        *sample_sections(state),
        Section(
            "Assumptions",
            tuple(assumption_sentences(state.structure, bool(state.risk_model.target_shift))),
        ),
        _classes(state),
        *(
            replace(section, pictures=shown("drift", "The level in each period, and its forecast"))
            for section in drift_sections(state)
        ),
        *_sites(state),
        *validation_sections(
            state, state.equation_checks.diagnosis if state.has("equation_checks") else None
        ),
        *horizon_sections(state),
        shortened(
            Section(
                "Every variable",
                (VARIABLES,),
                variables,
                shown("variables", "Each variable's slope and level, by environment"),
            ),
            call="variables()",
        ),
        Section(
            "Causal graph",
            ("Arrows run from causes down to their effects.",),
            pictures=shown("graph", "The causal graph"),
        ),
        Section(
            "The predictor's candidates",
            ("Each error is that candidate's own, over the left-out environments.",),
            blend[blend["weight"] > 0],
            shown("blend", "The candidates and their errors"),
        ),
        *_effects(state),
        Section(
            "What robustness costs",
            (
                *trade_off,
                "At 0% the rows follow the training data. At 100% all are in the worst case.",
            ),
            pictures=shown("risk_curve", "Risk against shift")
            + shown("worst_case", "The worst-case shift"),
        ),
        shortened(
            Section(
                "Errors by environment",
                diagnosis_summary(diagnosis).sections[0].paragraphs,
                diagnosis.errors,
                shown("environments", "Errors by environment"),
            ),
            MAX_ENVIRONMENT_ROWS,
            "diagnose().errors",
            "mse",
        ),
        *resample_sections(state),
        *([compared] if compared else []),
        Section("Data", (*data_notes(state), *kept)),
        Section("Settings", table=pd.DataFrame(settings.items(), columns=["setting", "value"])),
    ]


def _shown(state: FitState, kind: str, description: str) -> tuple[Picture]:
    return (picture(partial(plots.KINDS[kind], state), description),)


def _sites(state: FitState) -> list[Section]:
    if not state.has("departures"):
        return []
    worth = "The mean squared error to expect at a new site, once recalibrated on so many rows."
    return [
        replace(*site_sections(state), pictures=_shown(state, "sites", "Each site's departure")),
        Section("What labelled rows are worth", (worth,), label_table(state)),
    ]


def _classes(state: FitState) -> Section:
    count = len(state.selection.scores)
    sentence = f"Classes scored: {count:,}. tidy() has them all, with the worst case as risk."
    return Section(
        "The leading classes",
        (sentence,),
        pictures=_shown(state, "classes", "The leading classes and their worst cases"),
    )


def _effects(state: FitState) -> Iterator[Section]:
    if not (state.has("effects") and (effects := by_importance(state))):
        return
    sentences = [NOT_CAUSAL, CURVES]
    count = max((np.cumsum([effect.estimate.size for effect in effects]) <= MAX_TERMS).sum(), 1)
    if count < len(effects):
        sentences.append(f"Variables shown: {count} of {len(effects)}. effects() has them all.")
    table = marked(effects_table(state, effects[:count])).drop(columns="std_error")
    drawn = _shown(state, "effects", "Each variable's curve")
    yield Section("What each variable does to the prediction", tuple(sentences), table, drawn)


def _shifts(shifts: pd.DataFrame) -> Section:
    table = shifts[SHOWN_COLUMNS].sort_values("size", ascending=False)
    drawn = picture(partial(draw_shifts, shifts), "The size of each mechanism's change")
    section = Section("The new rows", (*shift_sentences(shifts), SHIFTS), table, (drawn,))
    return shortened(section, call="diagnose(rows).shifts")


def _trade_off(state: FitState) -> list[str]:
    ordinary = state.least_squares
    sentences = [
        "The worst case of ordinary regression, under the same adversary, is "
        f"{ordinary.risk(state.risk_model.options.shift) * state.record.unit:.4g}."
    ]
    if state.structure.mutable and (shift := break_even(state.selection.subset_score, ordinary)):
        sentences.append(
            f"Against it, the chosen subset pays off once about {max(shift, 0.01):.0%} of the rows "
            "shift adversely."
        )
    return sentences
