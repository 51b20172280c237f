"""An equation's coefficients, its sections in a summary or a report, and statsmodels' results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import block_diag
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from minimaxcausal.equation.fit import rows_of
from minimaxcausal.errors import InputError
from minimaxcausal.model.equation import summand_matrix
from minimaxcausal.results.effects_table import LEVEL, freedom_of
from minimaxcausal.results.equation_state import EquationState
from minimaxcausal.results.equation_text import as_align, as_lines, instructions, summand_name
from minimaxcausal.results.markup import Display, Section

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


def term_names(state: EquationState) -> list[str]:
    design = state.record.design
    return ["(Intercept)", *(summand_name(design, one) for one in state.model.summands)]


def coefficient_table(
    state: EquationState, exponentiate: bool = False, level: float = LEVEL
) -> pd.DataFrame:
    model, outcome, names = state.model, state.record.design.outcome, term_names(state)
    if exponentiate and outcome.link.linear:
        raise InputError("exponentiate is for odds and rate ratios. This target is a number.")
    estimate, shown = model.coefficients.T.ravel(), np.exp if exponentiate else np.asarray
    error = np.sqrt(model.covariance.diagonal(axis1=1, axis2=2)).ravel()
    reach = stats.t.isf((1 - level) / 2, freedom_of(state.record)) * error
    with np.errstate(over="ignore"):
        columns = {
            **(
                {"y_level": np.repeat(levels, len(names))}
                if (levels := outcome.output_names)
                else {}
            ),
            "term": names * len(model.covariance),
            "estimate": shown(estimate),
            "std_error": error,
            "conf_low": shown(estimate - reach),
            "conf_high": shown(estimate + reach),
        }
    return pd.DataFrame(columns)


def covariance_table(state: EquationState) -> pd.DataFrame:
    """That between two classes' equations is not known."""
    names, blocks = coefficient_labels(state), state.model.covariance
    known = block_diag(*np.ones_like(blocks)) > 0
    return pd.DataFrame(np.where(known, block_diag(*blocks), np.nan), names, names)


def coefficient_labels(state: EquationState) -> list[str]:
    levels = [f"{level}:" for level in state.record.design.outcome.output_names] or [""]
    return [level + name for level in levels for name in term_names(state)]


def equation_sections(state: EquationState) -> tuple[Section, ...]:
    design, model, fit = state.record.design, state.model, state.fit
    own = (state.original or model).errors
    ours, theirs = (one * state.record.unit for one in (own, state.blend_errors))
    whose = "original" if fit and (fit.is_adapted or fit.blend.adjustment) else "fit's own"
    which = "the original equation" if state.original else "this equation"
    errors = [
        f"In left-out environments, {which}'s mean squared error is {ours.mean():.4g}"
        f"{design.outcome.gloss(ours.mean())}, and {ours.max():.4g} at worst. The {whose} "
        f"predictor has {theirs.mean():.4g} and {theirs.max():.4g}. The worst-case "
        "guarantee is not the equation's."
    ]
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


def glm_results(state: EquationState) -> Any:
    (fit := state.with_rows()).training_rows()  # says so if there are none
    assert fit.data is not None
    model, outcome, target = state.model, fit.design.outcome, fit.design.variables[-1]
    data, names = rows_of(fit.data, model.fills, fit.risk_model.options.seed), term_names(state)
    x = pd.DataFrame(summand_matrix(model.summands, data.values, data.variables), columns=names)
    family, results = getattr(families, outcome.link.family), []
    for k, encoded in enumerate(data.observed.T):
        y, exposure = outcome.glm_response(
            encoded * target.scale + target.center, data.case_weights
        )
        weights = data.row_weights if exposure is None else data.sampling_weights
        glm = GLM(
            pd.Series(y, name=target.name), x, family(), exposure=exposure, var_weights=weights
        )
        result = glm.fit(np.array(model.coefficients[:, k]), maxiter=0)
        inner = result._results  # noqa: SLF001
        inner.normalized_cov_params = model.covariance[k] / inner.scale
        inner.cov_params_default, inner.cov_type = model.covariance[k], "sandwich"
        results.append(result)
    return dict(zip(outcome.output_names, results, strict=False)) or results[0]
