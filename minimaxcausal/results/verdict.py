"""A fit's summary, in plain words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from minimaxcausal.results.markup import Section
from minimaxcausal.results.summary import Summary
from minimaxcausal.results.wording import assumption_sentences, listed
from minimaxcausal.risk.cautious import CautiousPredictor
from minimaxcausal.risk.search import BEAM_BUDGET

if TYPE_CHECKING:
    from minimaxcausal.results.fit import Fit

SHOWN_CLASSES = 8


def summarise(fit: Fit) -> Summary:
    sections = (
        Section("Verdict", tuple(_verdict(fit))),
        Section("Assumptions", tuple(assumption_sentences(fit._structure))),
        _classes(fit),
        *_resamples(fit),
        Section("Data", tuple(_data(fit))),
    )
    return Summary(f"Minimax regression: {fit._record.design.formula}", sections)


def _verdict(fit: Fit) -> list[str]:
    best = fit.glance().iloc[0]
    if fit.whole_set_optimal:
        choice = f"Chosen subset: the whole stable set, {listed(fit.subset)}."
    else:
        choice = f"Chosen subset: {listed(fit.subset)}."
    sentences = [choice, f"Mutable (their mechanisms shift): {listed(fit.mutable)}."]
    if not fit._deployed.inputs:
        sentences.append("No variable is safe and useful, so the prediction is a constant.")
    elif set(fit._deployed.inputs) != set(fit.subset):
        sentences.append(f"The predictor reads {listed(fit._deployed.inputs)}.")
    if isinstance(fit._deployed.predictor, CautiousPredictor):
        sentences.append(
            "Since the target shifts, the predictor is a cautious regression, checked by leaving "
            "out environments. The risks below are those of the graph's predictors."
        )
    sentences.append(
        f"Worst-case mean squared error: {best['risk']:.4g} (standard error "
        f"{best['std_error']:.2g}), a typical miss of {math.sqrt(best['risk']):.3g}."
    )
    if best["shift"] < 1:
        sentences.append(f"That is with {best['shift']:.0%} of the rows shifted.")
    return sentences


def _resamples(fit: Fit) -> list[Section]:
    if not fit._record.frequencies:
        return []
    title = f"Share of {fit._record.settings['bootstrap']} refits on resampled rows"
    return [Section(title, table=fit.frequencies())]


def _classes(fit: Fit) -> Section:
    table = fit.tidy()
    count = f"{'' if fit._record.n_classes_exact else 'at least '}{fit.n_classes:,}"
    sentences = [
        "The graph shows that no subset beats the whole stable set."
        if fit.whole_set_optimal
        else "The graph cannot show that the whole stable set is best, so the classes of "
        "equivalent subsets were compared."
    ]
    if fit.whole_set_optimal and len(table) == 1:
        sentences.append(f"Classes: {count}. Only the whole set's was scored.")
    elif fit.exhaustive:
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
    shown = table[(table["rank"] <= SHOWN_CLASSES) | table["selected"]]
    columns = ["rank", "subset", "risk", "std_error", "selected", "tied"]
    return Section("Classes, best first", tuple(sentences), shown[columns])


def _data(fit: Fit) -> list[str]:
    record = fit._record
    sentences = [
        f"{record.n_rows:,} rows in {len(record.env_labels):,} environments ({record.env_name})."
    ]
    target = record.design.variables[-1]
    if target.levels:
        sentences.append(
            f"Predictions are the probability that {target.name} is {target.levels[1]}."
        )
    if record.n_dropped_rows:
        sentences.append(f"Incomplete rows dropped: {record.n_dropped_rows:,}.")
    sentences += [f"Dropped {name}: {why}." for name, why in record.dropped_columns.items()]
    return sentences
