"""An equation's sections in a summary or a report."""

from __future__ import annotations

from minimaxcausal.export.text import as_align, as_lines, instructions, no_terms
from minimaxcausal.state.equation import EquationState
from minimaxcausal.tables.coefficients import coefficient_table
from minimaxcausal.utils.markup import Display, Section

IGNORED = (
    "These describe a prediction, and are not causal effects. The 95% intervals ignore that the "
    "terms were chosen on these rows, the bias from shrinkage, and how coefficients differ between "
    "environments."
)
FIXED = (
    "These describe a prediction, and are not causal effects. The terms were given, and are not "
    "shrunk. The 95% intervals ignore how coefficients differ between environments."
)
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
    display = Display(as_lines(design, model), as_align(design, model))
    notes = " ".join(instructions(design, model))
    caveat = RECALIBRATED if state.original else IGNORED if state.terms is None else FIXED
    return (
        Section("The equation", (notes,) * bool(notes), display=display),
        Section("What simplicity costs", tuple(errors)),
        Section("Its coefficients", (caveat,), coefficient_table(state)),
    )
