"""An equation's coefficients, its sections in a summary or a report, and statsmodels' results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from minimaxcausal.equation.fit import rows_of
from minimaxcausal.errors import InputError
from minimaxcausal.export.text import summand_name
from minimaxcausal.model.equation import summand_matrix
from minimaxcausal.state.equation import EquationState
from minimaxcausal.validation.confidence import LEVEL, confidence_limits, freedom_of


def term_names(state: EquationState) -> list[str]:
    design = state.record.design
    return ["(Intercept)", *(summand_name(design, one) for one in state.equation.summands)]


def coefficient_table(
    state: EquationState, exponentiate: bool = False, level: float = LEVEL
) -> pd.DataFrame:
    model, outcome, names = state.equation, state.record.design.outcome, term_names(state)
    if exponentiate and outcome.link.linear:
        raise InputError("exponentiate is for odds and rate ratios. This target is a number.")
    estimate, shown = model.coefficients.T.ravel(), np.exp if exponentiate else np.asarray
    error = np.sqrt(model.covariance.diagonal(axis1=1, axis2=2)).ravel()
    low, high = confidence_limits(estimate, error, freedom_of(state.record), level)
    with np.errstate(over="ignore"):
        columns = {
            "y_level": np.repeat(outcome.output_labels, len(names)),
            "term": names * outcome.n_outputs,
            "estimate": shown(estimate),
            "std_error": error,
            "conf_low": shown(low),
            "conf_high": shown(high),
        }
    return outcome.by_output(pd.DataFrame(columns))


def covariance_table(state: EquationState) -> pd.DataFrame:
    """That between two classes' equations is not known."""
    names, blocks = coefficient_labels(state), state.equation.covariance
    known = block_diag(*np.ones_like(blocks)) > 0
    return pd.DataFrame(np.where(known, block_diag(*blocks), np.nan), names, names)


def coefficient_labels(state: EquationState) -> list[str]:
    levels = [f"{level}:" for level in state.record.design.outcome.output_names] or [""]
    return [level + name for level in levels for name in term_names(state)]


def glm_results(state: EquationState) -> Any:
    (fit := state.with_rows()).training_rows()  # says so if there are none
    assert fit.data is not None
    model, outcome, target = state.equation, fit.design.outcome, fit.design.variables[-1]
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
