"""A fit's report: one file that needs nothing else."""

from __future__ import annotations

import html
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.report import plots
from minimaxcausal.report.pictures import picture
from minimaxcausal.report.shifts_plot import draw_shifts
from minimaxcausal.results.fit_summary import EFFECTS_TITLE, effects_sections, summarise
from minimaxcausal.results.markup import Picture, Section, as_html, as_markdown
from minimaxcausal.results.risk_curve import break_even
from minimaxcausal.results.shifts import SHOWN_COLUMNS, shift_sentences
from minimaxcausal.results.state import FitState
from minimaxcausal.results.verdict import LOCAL_TITLE
from minimaxcausal.utils.atomic import as_path

SUFFIXES = (".html", ".htm", ".md", ".markdown")
MAX_ENVIRONMENT_ROWS = 50
MAX_TERMS = 120

METHODS = (
    "The analysis used minimaxcausal {version}. {graph} Variables whose mechanism differs between "
    "environments were treated as mutable. Subsets of the others were grouped into classes with "
    "the same predictor, and a class's risk was estimated by simulation as its largest mean "
    "squared "
    "error when an adversary sets the mutable variables within their bounds. The method assumes no "
    "unmeasured common causes and a stable mechanism for the target. Standard errors cover "
    "simulation and sampling error, and not the choice of graph."
)
BLEND = (
    "Predictions are a weighted mean of the chosen subset's predictor, the target's mean, ridge "
    "regressions and tree ensembles. The weights minimise the error over left-out environments. "
    "Mutable children of the target were read only if their gain would survive {stress} times the "
    "shifts seen. The left-out error allows for the choice of weights, but not for that of the "
    "graph."
)
CURVES = (
    "The curves are accumulated local effects: each row is moved only within its own band of the "
    "variable, between two marks on the axis, so correlated inputs stay in combinations that occur."
)
CALIBRATION = (
    "These are the predictor's probabilities with each environment left out. The calibration error "
    "is the mean distance between the observed rate and the prediction, over seven bands."
)
INTERVALS = (
    "Prediction intervals were calibrated on the residuals of left-out environments, each counting "
    "once. They aim at their level on average over such environments, and not in each."
)
SHIFTS = (
    "A variable has moved if its values differ from those of every training environment, and "
    "changed if its causes do not explain that. size is how far it lies from what its causes "
    "predict, in standard deviations of its noise. distance is how far its mean lies from "
    "training's, in standard deviations of the variable, or for a factor as a share."
)
CITATION = (
    "Liu M, Zheng X, Sun X, Fang F, Wang Y (2023). Which Invariance Should We Transfer? A Causal "
    "Minimax Learning Approach. International Conference on Machine Learning. arXiv:2107.01876."
)
PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 48rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: break-word; }}
h1 {{ font-size: 1.45rem; line-height: 1.25; }}
h2 {{ font-size: 1.15rem; margin: 2rem 0 0.5rem; }}
p {{ margin: 0.45rem 0; }}
section:first-of-type {{ background: #eef5fa; border-left: 4px solid #0072b2;
  padding: 0.6rem 1rem; }}
section:first-of-type h2 {{ margin-top: 0; }}
.wide {{ overflow-x: auto; margin: 0.8rem 0; }}
table {{ border-collapse: collapse; font-size: 0.875rem; width: max-content; max-width: 48rem; }}
th, td {{ text-align: left; padding: 0.25rem 0.6rem; border-bottom: 1px solid #ddd; }}
.number {{ text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }}
img {{ width: 100%; }}
</style></head><body>
{body}
</body></html>
"""


def check_report_path(path: Any) -> str:
    if (suffix := as_path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f'A report\'s name must end in .html or .md; got "{path}".')
    return suffix


def render(
    state: FitState, suffix: str, compared: Section | None, shifts: pd.DataFrame | None = None
) -> bytes:
    """The file's content. `compared` is the section on a comparison, if there is one."""
    title, sections = summarise(state).title, _sections(state, compared)
    if shifts is not None:
        sections.insert(1, _shifts(shifts))
    if suffix.startswith(".m"):
        return as_markdown(title, sections).encode()
    return PAGE.format(title=html.escape(title), body=as_html(title, sections, 1)).encode()


def _sections(state: FitState, compared: Section | None) -> list[Section]:
    summary = summarise(state).sections
    local = [section for section in summary if section.title == LOCAL_TITLE]
    verdict, assumptions, classes, blend, *others, data = (
        s for s in summary if s.title != LOCAL_TITLE
    )
    resamples = [section for section in others if section.title != EFFECTS_TITLE]
    record, diagnosis = state.record, state.diagnosis
    checks = diagnosis.summary().sections[0].paragraphs
    opening = (
        *verdict.paragraphs,
        *_trade_off(state),
        *assumptions.paragraphs,
        *diagnosis.alarms(),
    )
    errors = diagnosis.errors.nlargest(MAX_ENVIRONMENT_ROWS, "mse").sort_index()
    settings = {**record.settings, **{f"{name} version": v for name, v in record.versions.items()}}
    learned = "The causal graph was learned from the data by independence tests."
    graph = learned if state.structure.learned else "The causal graph was given by the analyst."

    blended = [BLEND.format(stress=record.settings["stress"])] if state.blend.members else []

    def shown(kind: str, description: str) -> tuple[Picture]:
        return (picture(partial(plots.KINDS[kind], state), description),)

    effects = [
        replace(
            part,
            paragraphs=(*part.paragraphs, CURVES),
            pictures=shown("effects", "Each variable's curve"),
        )
        for part in effects_sections(state, MAX_TERMS)
    ]
    calibration = [
        Section(
            "Discrimination and calibration",
            (CALIBRATION,),
            table,
            shown("calibration", "Observed rates against predicted probabilities"),
        )
        for table in [diagnosis.calibration]
        if len(table)
    ]
    sections = [
        Section("Verdict", opening),
        *local,
        Section(
            "Causal graph",
            ("Arrows run from causes down to their effects.",),
            None,
            shown("graph", "The causal graph"),
        ),
        replace(classes, pictures=shown("classes", "The leading classes and their risks")),
        replace(blend, pictures=shown("blend", "The candidates and their errors")),
        *effects,
        Section(
            "What robustness costs",
            ("At 0% the rows follow the training data. At 100% every row is in the worst case.",),
            pictures=shown("risk_curve", "Risk against shift")
            + shown("worst_case", "The worst-case shift"),
        ),
        Section(
            "Errors by environment", checks, errors, shown("environments", "Errors by environment")
        ),
        *calibration,
        *resamples,
        *([compared] if compared else []),
    ]
    kept = () if record.n_dropped_rows else ("No rows were dropped.",)
    return [
        *sections,
        replace(data, paragraphs=data.paragraphs + kept),
        Section("Settings", table=pd.DataFrame(settings.items(), columns=["setting", "value"])),
        Section(
            "Methods",
            (
                METHODS.format(version=record.versions["minimaxcausal"], graph=graph),
                *state.design.outcome.describe(state.structure.target),
                *blended,
                *[INTERVALS] * bool(state.intervals),
                CITATION,
            ),
        ),
    ]


def _shifts(shifts: pd.DataFrame) -> Section:
    table = shifts[SHOWN_COLUMNS].sort_values("size", ascending=False).head(MAX_TERMS)
    drawn = picture(partial(draw_shifts, shifts), "The size of each mechanism's change")
    return Section("The new rows", (*shift_sentences(shifts), SHIFTS), table, (drawn,))


def _trade_off(state: FitState) -> list[str]:
    ordinary = state.least_squares
    sentences = [
        "The worst case of ordinary regression, under the same adversary, is "
        f"{ordinary.risk(state.model.options.shift) * state.record.unit:.4g}."
    ]
    if state.structure.mutable and (
        shift := break_even(state.selection.scores[state.selection.chosen], ordinary)
    ):
        sentences.append(
            f"Against it, the chosen subset pays off once about {max(shift, 0.01):.0%} of the rows "
            "shift adversely."
        )
    return sentences
