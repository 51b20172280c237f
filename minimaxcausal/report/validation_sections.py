"""The report's sections on the sample, and on the validation of the blend and the equation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import logit

from minimaxcausal.report.diagnosis_plots import KINDS, decision
from minimaxcausal.report.style import picture
from minimaxcausal.state.fit import FitState
from minimaxcausal.tables.sample import characteristics
from minimaxcausal.utils.markup import Picture, Section
from minimaxcausal.validation.performance import NEW, POOLED
from minimaxcausal.validation.probabilities import decision_table, prevalence_of
from minimaxcausal.validation.tables import DiagnosisTables

CALIBRATION = (
    "These are the predictor's probabilities with each environment left out. The calibration error "
    "is the mean distance between the observed rate and the prediction, over seven bands."
)
PERFORMANCE = (
    "Each environment was predicted by candidates fitted without it. Bars are 95% intervals. The "
    "pooled row is a random-effects mean, and the last is the range in which a new environment's "
    "true value should lie."
)

BLEND, EQUATION = "blend", "equation"
HETEROGENEITY = (
    "The blend is what predict() gives, and what the plots call the predictor. tau2 is the "
    "variance between environments, on the scale of pooling, and i2 its share of the whole."
)
DECISIONS = (
    "Rows are treated if their predicted risk reaches the threshold. Net benefit is the share that "
    "is rightly treated, less the share that is needlessly treated times the threshold's odds. All "
    "the left-out rows are pooled."
)
SAMPLE = "n counts the rows used, and n_incomplete those, used or not, that lack a covariate."
MAX_ROWS = 120
N_THRESHOLDS = 5
ROUND_THRESHOLDS = (
    0.001,
    0.002,
    0.005,
    0.01,
    0.02,
    0.05,
    0.1,
    0.2,
    0.3,
    0.4,
    0.5,
    0.6,
    0.7,
    0.8,
    0.9,
)


def shortened(section: Section, most: int = MAX_ROWS, call: str = "", by: str = "") -> Section:
    """With the first rows of its table, or the largest `by` a column, and a sentence if so."""
    if section.table is None or len(section.table) <= most:
        return section
    table = section.table.nlargest(most, by).sort_index() if by else section.table.head(most)
    which = f"the {most} rows with the largest {by}" if by else f"the first {most} rows"
    sentence = f"The table shows {which}, of {len(section.table):,}. {call} has them all."
    return replace(section, paragraphs=(*section.paragraphs, sentence), table=table)


def sample_sections(state: FitState) -> Iterator[Section]:
    if not state.has("sample"):
        return
    words = "The counts of missing values include any rows that were dropped."
    table = Section("Table 1: the sample", (words,), characteristics(state))
    yield shortened(table, call='describe("characteristics")')
    sites = Section("Each environment", (SAMPLE,), state.sample["environments"])
    yield shortened(sites, call="describe()", by="n")


def validation_sections(state: FitState, equation: DiagnosisTables | None) -> Iterator[Section]:
    found = {BLEND: state.diagnosis} | ({EQUATION: equation} if equation else {})

    def both(table: Callable[[DiagnosisTables], pd.DataFrame]) -> pd.DataFrame:
        joined = pd.concat({name: table(one) for name, one in found.items()}, names=["model"])
        return joined.reset_index(level=0).reset_index(drop=True)

    def drawn(kind: str, description: str) -> tuple[Picture, ...]:
        return tuple(
            picture(partial(KINDS[kind], one), f"{description}, for the {name}")
            for name, one in found.items()
        )

    if len(state.diagnosis.performance):
        table = both(lambda one: one.performance[one.performance["env"].isin([POOLED, NEW])])
        words = PERFORMANCE + f" {HETEROGENEITY}" * ("tau2" in table)
        table = table.drop(columns=["n", "std_error"])
        yield Section(
            "Internal-external validation", (words,), table, drawn("performance", "Forest plots")
        )
    if len(state.diagnosis.calibration):
        pictures = drawn("calibration", "Observed rates against predicted probabilities")
        section = Section(
            "Discrimination and calibration",
            (CALIBRATION,),
            both(lambda one: one.calibration),
            pictures,
        )
        yield shortened(section, call="diagnose().calibration", by="n")
    if len(state.diagnosis.thresholds):
        shown = _round_thresholds(decision_table(state.diagnosis.thresholds))
        table = both(
            lambda one: one.thresholds.query(f"env == '{POOLED}' and threshold in {shown}")
        )
        curves = picture(partial(decision, state.diagnosis, beside=equation), "Decision curves")
        section = Section("Decisions", (DECISIONS,), table.drop(columns="env"), (curves,))
        yield shortened(section, call="diagnose().thresholds")


def _round_thresholds(curves: pd.DataFrame) -> list[float]:
    """Those whose odds are nearest to the prevalence's."""
    usual = [one for one in ROUND_THRESHOLDS if one in curves["threshold"].to_numpy()]
    distance = np.abs(logit(usual) - logit(prevalence_of(curves)))
    return [usual[k] for k in sorted(np.argsort(distance)[:N_THRESHOLDS])]
