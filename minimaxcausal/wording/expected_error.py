"""The summary's sentences on the error to expect, and on what was changed for a site."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from minimaxcausal.model.validation import Validation
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.markup import cell
from minimaxcausal.utils.spelling import abridged
from minimaxcausal.validation.metrics import METRICS
from minimaxcausal.validation.performance import NEW, POOLED

FEW_ENVIRONMENTS = 3
# The summary speaks of an error above the reference model's from this ratio. That is about twice
# its sampling error at a few hundred rows.
NOTABLE_RATIO = 1.2


def expectations(state: FitState) -> Iterator[str]:
    if (validation := state.validation) is None:
        yield (
            "This fit is from a file of format 1, which holds no error of its own in a new "
            "environment. Fit again to get that."
        )
        return
    yield _expected_error(state, validation)
    if not (state.is_adapted or state.blend.local):
        if validation.unsafe_weight:
            yield _leaning(state, validation)
        yield from _price(state, validation)
    if len(validation.blend_errors) <= FEW_ENVIRONMENTS:
        yield (
            f"{len(validation.blend_errors)} environments are few to judge by, so the expected "
            "error and the intervals are a rough guide."
        )


def _expected_error(state: FitState, validation: Validation) -> str:
    unit = state.record.unit
    ours = validation.blend_errors * unit
    if local := state.blend.local:
        own = local.errors.mean() * unit
        return (
            f"At the training sites, expect from predict() a mean squared error of {cell(own)}"
            f"{state.design.outcome.gloss(own)}, and {cell(local.errors.max() * unit)} at the "
            "worst. That is by cross-validation within the sites. Any other site gets the "
            f"original predictor, for which expect {cell(ours.mean())}."
        )
    if not np.array_equal(state.errors, validation.blend_errors):
        own = state.errors.mean() * unit
        return (
            f"At this site, expect from predict() a mean squared error of {cell(own)}"
            f"{state.design.outcome.gloss(own)}. That is from making the same changes in "
            f"{len(ours):,} left-out environments, where the original had {cell(ours.mean())}, and "
            "from the errors of any labelled rows here."
        )
    miss = state.design.outcome.gloss(ours.mean())
    where, judged = "a new environment", f"{len(ours):,} left-out environments"
    if state.is_forward:
        where = f"the next {validation.by or 'period'}"
        judged = f"the last {len(ours):,}, each predicted from those before it,"
    elif validation.by:
        where = f"a new {validation.by}"
    others = [
        f"In a new {name} alone, expect {cell(error * unit)}."
        for name, error in validation.by_column.items()
        if name != validation.by
    ]
    sentences = (
        f"In {where}, expect from predict() a mean squared error of {cell(ours.mean())}{miss}.",
        *others,
        f"The worst of {judged} had {cell(ours.max())}.",
        headline(state.performance),
    )
    return " ".join(filter(None, sentences))


def worst_case(state: FitState) -> Iterator[str]:
    if state.predictor_score:
        whose = "the original predictor" if state.is_adapted or state.blend.local else "predict()"
        yield (
            f"If an adversary sets the mutable variables, the worst-case mean squared error of "
            f"{whose} is {state.predictor_risk:.4g}."
        )


def _price(state: FitState, validation: Validation) -> Iterator[str]:
    """Why the usual regression did much better in the left-out environments, if it did."""
    ours, theirs = validation.blend_errors.mean(), validation.reference_errors.mean()
    # The constant keeps two exact fits from being told apart by their rounding.
    if ours <= NOTABLE_RATIO * theirs + 1e-4:
        return
    unit, free = state.record.unit, validation.free_errors
    opening = (
        f"The predictor expects more error than {validation.reference_model}, {ours * unit:.4g} "
    )
    opening += f"against {theirs * unit:.4g},"
    children = _shifting(state, validation, trusted=False)
    unread = not all(map(validation.trust_in, state.structure.roles.doubtful))
    held_back = unread if free is None else free.mean() < ours
    if children and held_back:
        reason = (
            "stress=inf allows for any shift there"
            if math.isinf(validation.stress)
            else f"a shift {validation.stress:g} times that seen in training would undo most of "
            "the gain"
        )
        expected = "" if free is None else f", which expects {free.mean() * unit:.4g}"
        yield (
            f"{opening} because it holds back on {children}: {reason}. To trade that protection "
            f"for accuracy in environments like these, call select_invariance(..., stress=0)"
            f"{expected}."
        )
    elif math.isinf(validation.stress):
        yield (
            f"{opening} because it keeps to the chosen subset. To trade that protection for "
            "accuracy in environments like these, call select_invariance(..., stress=0)."
        )
    else:
        yield (
            f"{opening} though not for the sake of protection: its learners shrink their slopes, "
            "and stop extrapolating far from the data. compare() sets both side by side."
        )


def _shifting(state: FitState, validation: Validation, trusted: bool) -> str:
    """Those that the predictor leans on, or else those that it does not trust in full."""
    weights = {name: validation.trust_in(name) for name in state.structure.roles.doubtful}
    most = max(weights.values(), default=0.0)
    names = [
        n for n, weight in weights.items() if (weight if trusted else weight < most or not most)
    ]
    return abridged(names or list(weights), 4) * bool(weights)


def _leaning(state: FitState, validation: Validation) -> str:
    errors = validation.subset_errors * state.record.unit
    return (
        f"The predictor leans on {_shifting(state, validation, trusted=True)}, and a far larger "
        "shift there could hurt it. stress=inf gives the chosen subset's predictor, whose left-out "
        f"error is {errors.mean():.4g} on average and {errors.max():.4g} at worst."
    )


def headline(table: pd.DataFrame, whose: str = "predict()") -> str:
    """A sentence on the first metric, or "" if it was not pooled."""
    if table.empty:
        return ""
    first = table[table["metric"] == table["metric"].iloc[0]]
    label = METRICS[first["metric"].iloc[0]].label
    pooled, new = (first[first["env"] == env].dropna(subset="conf_low") for env in (POOLED, NEW))
    if pooled.empty:
        return ""
    if len(pooled) > 1:
        low, high = pooled["estimate"].min(), pooled["estimate"].max()
        return f"The pooled {label} of {whose} is {low:.2f} to {high:.2f}, by class."
    estimate, (low, high) = pooled["estimate"].item(), new[["conf_low", "conf_high"]].iloc[0]
    span = f"{'below -1' if low < -1 else f'{low:.2f}'} to {high:.2f}"
    span = f"95% range: {span}"
    return f"The pooled {label} of {whose} is {estimate:.2f} ({span})."
