"""The report's sections on the sample, and on the validation of the blend and the equation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from minimaxcausal.report.diagnosis_plots import KINDS
from minimaxcausal.report.style import picture
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.markup import Picture, Section
from minimaxcausal.validation.performance import NEW, POOLED
from minimaxcausal.validation.probabilities import decision_table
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
    yield shortened(
        Section("The sample", (SAMPLE,), state.sample["environments"]), call="describe()", by="n"
    )
    table = state.sample["variables"].query(f"env == '{POOLED}'").drop(columns="env")
    words = "Over all environments. n_missing includes the rows that were dropped."
    yield shortened(Section("The covariates", (words,), table), call='describe("variables")')


def validation_sections(state: FitState) -> Iterator[Section]:
    found = {BLEND: state.diagnosis}
    if state.has("equation_checks"):
        found[EQUATION] = state.equation_checks.diagnosis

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
        shown = _round_thresholds(decision_table(state.diagnosis.thresholds)["threshold"].max())
        table = both(
            lambda one: one.thresholds.query(f"env == '{POOLED}' and threshold in {shown}")
        )
        section = Section(
            "Decisions",
            (DECISIONS,),
            table.drop(columns="env"),
            drawn("decision", "A decision curve"),
        )
        yield shortened(section, call="diagnose().thresholds")


def _round_thresholds(most: float) -> list[float]:
    usual = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5]
    return [one for one in usual if one <= most][-N_THRESHOLDS:]
