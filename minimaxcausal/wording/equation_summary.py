"""An equation's sections in a summary or a report."""

from __future__ import annotations

from minimaxcausal.encoding.scores import no_terms
from minimaxcausal.export.text import as_align, as_lines, instructions
from minimaxcausal.model.equation import Relations
from minimaxcausal.state.equation import EquationState
from minimaxcausal.tables.coefficients import coefficient_table
from minimaxcausal.utils.markup import Display, Section

EARLIER = (
    "These describe a prediction, and are not causal effects. The 95% intervals ignore any choice "
    "of terms or shrinkage, and how coefficients differ between environments."
)
WITHIN = (
    "Each estimate is a relation within sites, without shrinkage, and no causal effect. Its 95% "
    "interval allows for tau, by which it differs between sites"
)
POOLED = (
    "Pooling the sites predicted new ones better, so these numbers also use what differs between "
    "sites. They are no effects: for those, see the estimates below."
)
# Riley and others (2019) ask that a model's predictions need to be shrunk by no more than this.
ENOUGH_SHRINKAGE = 0.9
# The pooled fit is mentioned if it errs less by this share.
NOTABLE_GAIN = 0.01
RECALIBRATED = "These were recalibrated for one environment, and have no standard errors."


def equation_sections(state: EquationState) -> tuple[Section, ...]:
    design, model, fit = state.record.design, state.equation, state.fit
    own = (state.original or model).errors
    ours, theirs = (one * state.record.unit for one in (own, state.blend_errors))
    whose = "original" if fit and fit.is_local else "fit's own"
    which = "the original equation" if state.original else "this equation"
    errors = [
        f"In left-out environments, {which}'s mean squared error is {ours.mean():.4g}"
        f"{design.outcome.gloss(ours.mean())}, and {ours.max():.4g} at worst. The {whose} "
        f"predictor has {theirs.mean():.4g} and {theirs.max():.4g}. The worst-case "
        "guarantee is not the equation's."
    ]
    if design.scores and state.terms is None:
        errors.append(no_terms(list(design.scores)))
    if state.original:
        errors.append(f"Recalibrated, expect {model.errors.mean() * state.record.unit:.4g}.")
    display, within = Display(as_lines(design, model), as_align(design, model)), model.relations
    notes, table = [*instructions(design, model)], coefficient_table(state)
    if within:
        notes += [POOLED] * within.is_pooled
        errors += _support(state, within)
        if within.pooled_error < (1 - NOTABLE_GAIN) * own.mean():
            errors.append(
                "Pooling the sites would predict new ones better, with an error of "
                f"{within.pooled_error * state.record.unit:.4g}, but its coefficients would be no "
                "effects. equation() without terms may do so."
            )
    caveat = _caveat(state, within) if within else RECALIBRATED if state.original else EARLIER
    is_own = state.terms is not None or not within
    table = table.drop(columns=["in_equation"] * is_own + ["tau"] * (not within))
    return (
        Section("The equation", (" ".join(notes),) * bool(notes), display=display),
        Section("What simplicity costs", tuple(errors)),
        Section("Its coefficients", (caveat,), table),
    )


def _caveat(state: EquationState, within: Relations) -> str:
    chosen = ", but not for the choice of terms. in_equation is the number that predicts."
    imputed = f" They are pooled over {within.n_imputations} imputations by Rubin's rules."
    return (
        WITHIN
        + (chosen if state.terms is None else ".")
        + imputed * (within.n_imputations > 1)
        + " The intercept is that of a new site, and intercepts() has the training sites'."
    )


def _support(state: EquationState, within: Relations) -> list[str]:
    """By van Houwelingen's estimate of the shrinkage that so many terms would need."""
    if not (count := within.n_candidates):
        return []
    events = f"{within.n_events:,.0f} events in " * bool(within.n_events)
    sample = f"{events}{state.record.n_rows:,} rows"
    terms = f"{count} {'candidate ' * (state.terms is None)}term{'s' * (count > 1)}"
    if (slope := 1 - count / max(within.chi_square, count)) >= ENOUGH_SHRINKAGE:
        return [f"The {sample} support the {terms}."]
    return [
        f"The {sample} are few for {terms}: without shrinkage, expect a calibration slope of about "
        f"{slope:.2f}. stability() shows how far the predictions could move."
    ]
