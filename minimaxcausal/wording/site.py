"""What `adapt`, `recalibrate` and `localize` changed, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from minimaxcausal.adaptation.harmless import LEVEL_MOVED, SELECTED
from minimaxcausal.adaptation.plan import DROPPED, Plan
from minimaxcausal.adaptation.shift_table import STUCK, change_text, fault_text
from minimaxcausal.adaptation.site import Site
from minimaxcausal.encoding.design import Design
from minimaxcausal.model.blend import Localization
from minimaxcausal.model.site import STANDARDISED, Adjustment
from minimaxcausal.state.deciding import Decision
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.markup import Section
from minimaxcausal.utils.spelling import abridged, listed

NO_GUARANTEE = "The paper's worst-case guarantee does not cover an adapted fit."
ASSUMED = (
    "The adaptation assumes that the graph is right about what was changed, that nothing else has "
    "changed with it, and that later rows are like these. A few rows with the target, passed as "
    "labelled=, check that."
)
LOCAL_TITLE, LOCALIZED_TITLE = "At this site", "At the training sites"
# A variable is named if its slope moved by this share of the most that any did, and by this share
# of the target's variance.
NAMED_SHARE, MIN_SHARE = 0.5, 0.01


def notes(state: FitState, decision: Decision) -> tuple[str, ...]:
    return tuple(_notes(state, decision))


def _notes(state: FitState, decision: Decision) -> Iterator[str]:
    site, adaptation, n_rows = decision.site, decision.adaptation, decision.n_rows
    verdict = _verdict(state, decision)
    names, variables = state.structure.names, state.design.variables
    opening = f"It was adapted to {n_rows:,} row{'s' * (n_rows > 1)} of one environment"
    if not any(shift.mechanism for shift in site.shifts):
        yield f"{opening}, too few to tell what differs there, so nothing was changed."
        return
    corrected = {repair.column for repair in adaptation.repairs}
    changed = [j for j, shift in enumerate(site.shifts) if shift.changed]
    if adaptation.changes_predictor:
        yield f"{opening}, without their target. {NO_GUARANTEE}"
    elif changed or site.foreign or verdict:
        yield f"{opening}, and nothing was changed."
    else:
        yield f"{opening}. They are like the training environments, so nothing needed changing."
    if adaptation.log_ratios is not None:
        corrected |= {j for j in changed if names[j] in state.structure.roles.effects}
        yield _new_rate(state, adaptation.log_ratios)
    if adaptation.correction == STANDARDISED:
        yield (
            f"Its {len(corrected)} numeric inputs are given their training means and spreads, "
            "since most disagree with one another here, as on another instrument, and that lowered "
            "the error in left-out environments. It also removes any real difference in case mix."
        )
    else:
        for j in sorted(repair.column for repair in adaptation.repairs):
            how = (
                "rescaled" if site.faults[j].kept == 1 else "estimated with the other inputs' help"
            )
            yield f"{names[j]} is {how}, since it is {fault_text(site.faults[j], variables[j])}."
    if adaptation.correction == DROPPED:
        turned = state.structure.mutable_children
        corrected |= set(map(names.index, turned))
        yield (
            f"It does without {abridged(turned)}, which here follows the "
            "target the other way, since the rows could not tell how to read it."
        )
    elif adaptation.reestimation:
        children = state.cross_validations.reestimations[adaptation.correction].children.columns
        corrected |= set(children)
        reasons = [
            f"{names[j]}: {STUCK if site.shifts[j].stuck else change_text(finding, variables[j])}"
            for j in children
            if (finding := site.shifts[j].mechanism) and finding.outside > 1
        ]
        yield (
            f"How to read {abridged([names[j] for j in children])} was learned from these rows, "
            f"since the mechanism is unlike any in training ({'. '.join(reasons)})."
        )
    if verdict:
        yield verdict
    elif left := [names[j] for j in changed if j not in corrected]:
        yield (
            f"Changed, and left as found: {abridged(left)}. The change may be real, or the "
            "predictor does not depend on it, or no correction is supported. See "
            "diagnose(rows).shifts."
        )
    if site.foreign and adaptation.correction != STANDARDISED and not verdict:
        yield (
            "Many inputs disagree with one another here, and rescaling them all did not help in "
            "left-out environments. The stated error may not hold: recalibrate on labelled rows."
        )
    if adaptation.changes_predictor and not verdict:
        yield ASSUMED


def _new_rate(state: FitState, log_ratios: np.ndarray) -> str:
    assert state.profile.rates is not None
    children = abridged([state.design.names[j] for j in state.profile.rates.columns])
    first, *levels = state.design.outcome.levels
    odds = zip(levels, np.exp(log_ratios[1:] - log_ratios[0]), strict=True)
    factors = ", ".join(
        f"{factor:.2g}" + f" for {name}" * (len(levels) > 1) for name, factor in odds
    )
    return (
        f"The rate of {state.design.names[-1]} differs here, as {children} show together. Its odds"
        f"{f' against {first}' * (len(levels) > 1)} are multiplied by {factors}."
    )


def _verdict(state: FitState, decision: Decision) -> str:
    """What the labelled rows decided, or what is still in doubt."""
    plan, gain, unit, told = decision.plan, decision.gain, state.record.unit, ""
    if gain:
        told = (
            f"On the {gain.n_rows:,} labelled row{'s' * (gain.n_rows > 1)}, the correction "
            f"{'lowers' if gain.mean > 0 else 'raises'} the mean squared error by "
            f"{abs(gain.mean) * unit:.3g} (standard error {gain.std_error * unit:.2g})"
        )
    if not plan.withheld:
        ending = "." if decision.adaptation.changes_predictor else ", so it is not made."
        return f"{told}{ending}" if gain and plan.adaptation.changes_predictor else ""
    explanations = _explanations(state, decision.site, plan)
    if gain and not decision.n_needed:
        if gain.mean > 0:
            return f"{told}, so it is made."
        return f"{explanations} {told}, so they are right as they are."
    undecided = f" {told}, which does not decide." * bool(gain)
    return (
        f"{explanations} The inputs cannot tell these apart, so they are read as they are."
        f"{undecided} About {float(f'{decision.n_needed:.2g}'):,.0f} rows with the target would "
        "decide, passed to adapt as labelled."
    )


def _explanations(state: FitState, site: Site, plan: Plan) -> str:
    names, effects = state.design.names, state.structure.roles.effects
    odd = [
        name
        for name, shift in zip(names, site.shifts, strict=False)
        if name in effects and shift.mechanism and shift.mechanism.outside > 1
    ]
    what, target = state.design.outcome.mean_name, names[-1]
    words = {
        LEVEL_MOVED: f"the {what} of {target} differs here",
        SELECTED: "the rows were selected",
    }
    others = (words.get(x.kind) or f"{names[x.column]} is in another unit" for x in plan.harmless)
    faulty = f"{abridged(odd)} no longer follow{'s' * (len(odd) == 1)} {target} as in training"
    return f"Either {faulty}, or {', or '.join(others)}."


def local_sections(state: FitState) -> list[Section]:
    """Empty if none of them was called."""
    adaptation, adjustment = state.blend.adaptation, state.blend.adjustment
    sentences = list(adaptation.notes if adaptation else ())
    if adjustment:
        sentences.append(_recalibration(adjustment, state.design))
    if local := state.blend.local:
        return [Section(LOCALIZED_TITLE, (_localization(state, local),))]
    if state.is_adapted or adjustment:
        own = state.is_adapted if not adjustment else adjustment.errors is not None
        older = ["errors"] * (not own) + ["risks", "performance"]
        older += ["effects"] * bool(state.blend.older_effects)
        sentences.append(
            f"The {listed(older[:-1])} and {older[-1]} describe the predictor before that."
        )
    return [Section(LOCAL_TITLE, tuple(sentences))] * bool(sentences)


def _localization(state: FitState, local: Localization) -> str:
    return (
        f"It was localized: predict() reads each row's site from {listed(state.design.env_columns)}"
        f", and at the {len(local.labels):,} training sites uses every covariate, safe elsewhere "
        "or not. The advice, risks, performance and effects describe the predictor before that."
    )


def _recalibration(adjustment: Adjustment, design: Design) -> str:
    link = adjustment.outcome.link
    scale = link.score_unit(design.variables[-1].scale)
    levels = ", ".join(f"{level * scale:+.3g}" for level in adjustment.level)
    slopes = ", ".join(f"{1 + slope:.3g}" for slope in adjustment.slope)
    moved = f"its level by {levels} and its slope by a factor of {slopes}"
    moved += (
        f", and its intervals by {adjustment.width:.3g}" if link.linear else f", in {link.units}"
    )
    rows = f"{adjustment.n_rows:,} rows of one environment"
    sentence = f"It was recalibrated on {rows}, which changed {moved}."
    if (terms := adjustment.terms) is None or adjustment.slopes is None or not terms.columns:
        return sentence
    sizes = np.bincount(terms.owners, np.square(adjustment.slopes[: len(terms.owners)]).sum(1))
    least = max(NAMED_SHARE**2 * sizes.max(), MIN_SHARE)
    names = [design.names[terms.columns[k]] for k in np.argsort(-sizes) if sizes[k] >= least]
    return sentence + f" It also changed the relation to {abridged(names, 3)}." * bool(names)
