"""An equation's coefficients, its sites' intercepts, and statsmodels' results."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from minimaxcausal.equation.fit import rows_of
from minimaxcausal.errors import InputError
from minimaxcausal.export.text import summand_name
from minimaxcausal.model.summands import summand_matrix
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import OLDER_FORMAT
from minimaxcausal.validation.confidence import LEVEL, confidence_limits, freedom_of


def term_names(state: EquationState) -> list[str]:
    """An ordered target's thresholds are named as in MASS::polr."""
    design = state.record.design
    between = ["|".join(pair) for pair in pairwise(design.outcome.levels)]
    first = between if design.outcome.ordered else ["(Intercept)"]
    return [*first, *(summand_name(design, one) for one in state.equation.summands)]


def _estimates(state: EquationState) -> tuple[np.ndarray, np.ndarray]:
    """Those to report, and the equation's own. They have a column for each output."""
    model, own = state.equation, state.equation.coefficients
    own = np.r_[-own[0], own[1:, 0]][:, None] if state.record.design.outcome.ordered else own
    return model.relations.estimates if model.relations and state.terms is None else own, own


def _outputs(state: EquationState) -> tuple[str, ...]:
    outcome = state.record.design.outcome
    return () if outcome.ordered else outcome.output_names


def coefficient_table(
    state: EquationState, exponentiate: bool = False, level: float = LEVEL
) -> pd.DataFrame:
    model, names, outputs = state.equation, term_names(state), _outputs(state)
    if exponentiate and state.record.design.outcome.link.linear:
        raise InputError("exponentiate is for odds and rate ratios. This target is a number.")
    estimate, own = (one.T.ravel() for one in _estimates(state))
    error, within = np.sqrt(model.covariance.diagonal(axis1=1, axis2=2)).ravel(), model.relations
    freedom = within.freedom.T.ravel() if within else freedom_of(state.record)
    low, high = confidence_limits(estimate, error, freedom, level)
    shown = np.exp if exponentiate else np.asarray
    with np.errstate(over="ignore"):
        columns = {
            **({"y_level": np.repeat(outputs, len(names))} if outputs else {}),
            "term": names * (len(outputs) or 1),
            "estimate": shown(estimate),
            "std_error": error,
            "conf_low": shown(low),
            "conf_high": shown(high),
            "tau": within.tau.T.ravel() if within else np.nan,
            "in_equation": shown(own),
        }
    return pd.DataFrame(columns)


def intercept_table(state: EquationState) -> pd.DataFrame:
    if (within := (state.original or state.equation).relations) is None:
        raise InputError(OLDER_FORMAT.format("get its sites' intercepts"))
    outputs = _outputs(state)
    columns = {"y_level": np.repeat(outputs, len(within.labels))} if outputs else {}
    own = {"env": within.labels * (len(outputs) or 1), "estimate": within.intercepts.T.ravel()}
    return pd.DataFrame(columns | own)


def covariance_table(state: EquationState) -> pd.DataFrame:
    """That between two classes' equations is not known."""
    names, blocks = coefficient_labels(state), state.equation.covariance
    known = block_diag(*np.ones_like(blocks)) > 0
    return pd.DataFrame(np.where(known, block_diag(*blocks), np.nan), names, names)


def coefficient_labels(state: EquationState) -> list[str]:
    levels = [f"{level}:" for level in _outputs(state)] or [""]
    return [level + name for level in levels for name in term_names(state)]


def glm_results(state: EquationState) -> Any:
    (fit := state.with_rows()).training_rows()  # says so if there are none
    assert fit.data is not None
    model, outcome, target = state.equation, fit.design.outcome, fit.design.variables[-1]
    if outcome.ordered:
        raise InputError("result is a GLM, which proportional odds is not. Use tidy() and vcov().")
    data, names = rows_of(fit.data, fit.risk_model.options.seed), term_names(state)
    values = np.where(np.isnan(data.with_gaps()), model.fills, data.values)
    x = pd.DataFrame(summand_matrix(model.summands, values, data.variables), columns=names)
    family, results = getattr(families, outcome.link.family), []
    for k, encoded in enumerate(data.observed.T):
        y, exposure = outcome.glm_response(
            encoded * target.scale + target.center, data.case_weights
        )
        weights = data.row_weights if exposure is None else data.sampling_weights
        glm = GLM(
            pd.Series(y, name=target.name), x, family(), exposure=exposure, var_weights=weights
        )
        result = glm.fit(np.array(_estimates(state)[0][:, k]), maxiter=0)
        inner = result._results  # noqa: SLF001
        inner.normalized_cov_params = model.covariance[k] / inner.scale
        inner.cov_params_default, inner.cov_type = model.covariance[k], "sandwich"
        results.append(result)
    return dict(zip(outcome.output_names, results, strict=False)) or results[0]
