"""An equation's coefficients, its sections in a summary or a report, and statsmodels' results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from minimaxcausal.equation.fit import rows_of
from minimaxcausal.model.equation import summand_matrix
from minimaxcausal.results.effects_table import LEVEL, freedom_of
from minimaxcausal.results.equation_text import as_align, as_lines, instructions, summand_name
from minimaxcausal.results.markup import Display, Section
from minimaxcausal.results.state import FitState

IGNORED = (
    "These describe a prediction, and are not causal effects. The 95% intervals ignore that the "
    "terms were chosen on these rows, the bias from shrinkage, and how coefficients differ between "
    "environments."
)


def term_names(state: FitState) -> list[str]:
    return ["(Intercept)", *(summand_name(state.design, one) for one in state.equation.summands)]


def coefficient_table(state: FitState) -> pd.DataFrame:
    model, levels, names = state.equation, state.design.outcome.output_names, term_names(state)
    estimate = model.coefficients.T.ravel()
    error = np.sqrt(model.covariance.diagonal(axis1=1, axis2=2)).ravel()
    reach = stats.t.isf((1 - LEVEL) / 2, freedom_of(state)) * error
    columns = {
        **({"y_level": np.repeat(levels, len(names))} if levels else {}),
        "term": names * len(model.covariance),
        "estimate": estimate,
        "std_error": error,
        "conf_low": estimate - reach,
        "conf_high": estimate + reach,
    }
    return pd.DataFrame(columns)


def equation_sections(state: FitState) -> tuple[Section, ...]:
    design, model, validation = state.design, state.equation, state.validation
    assert validation is not None
    ours, theirs = (one * state.record.unit for one in (model.errors, validation.blend_errors))
    whose = "original" if state.is_adapted or state.blend.adjustment else "fit's own"
    errors = [
        f"In left-out environments, this equation's mean squared error is {ours.mean():.4g}"
        f"{design.outcome.gloss(ours.mean())}, and {ours.max():.4g} at worst. The {whose} "
        f"predictor has {theirs.mean():.4g} and {theirs.max():.4g}. The worst-case "
        "guarantee is not the equation's."
    ]
    display = Display(as_lines(design, model), as_align(design, model))
    notes = " ".join(instructions(design, model))
    return (
        Section("The equation", (notes,) * bool(notes), display=display),
        Section("What simplicity costs", tuple(errors)),
        Section("Its coefficients", (IGNORED,), coefficient_table(state)),
    )


def glm_results(state: FitState) -> Any:
    state.training_rows()  # says so if there are none
    model, outcome, target = state.equation, state.design.outcome, state.design.variables[-1]
    data, names = rows_of(state.risk_model, model.fills), term_names(state)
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
