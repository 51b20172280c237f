"""An equation as statsmodels' results, for its tests, contrasts and residuals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from minimaxcausal.equation.fit import rows_of
from minimaxcausal.equation.model import summand_matrix
from minimaxcausal.results.equation_summary import term_names
from minimaxcausal.results.state import FitState


def glm_results(state: FitState) -> Any:
    state.training_rows()  # says so if there are none
    model, outcome, target = state.equation, state.design.outcome, state.design.variables[-1]
    data, names = rows_of(state.model, model.fills), term_names(state)
    x = pd.DataFrame(summand_matrix(model.summands, data.values, data.variables), columns=names)
    exposure = outcome.exposure(data.row_worth)
    weights, results = data.sampling_weights if outcome.counted else data.row_weights, []
    for k, encoded in enumerate(data.observed.T):
        family, offset = getattr(families, outcome.link.family)(), {}
        if outcome.counted:
            y, offset = np.rint(encoded * exposure), {"exposure": exposure / target.scale}
        else:
            y = encoded * target.scale + target.center
        glm = GLM(pd.Series(y, name=target.name), x, family, var_weights=weights, **offset)
        result = glm.fit(np.array(model.coefficients[:, k]), maxiter=0)
        inner = result._results  # noqa: SLF001
        inner.normalized_cov_params = model.covariance[k] / inner.scale
        inner.cov_params_default, inner.cov_type = model.covariance[k], "sandwich"
        results.append(result)
    return dict(zip(outcome.output_names, results, strict=False)) or results[0]
