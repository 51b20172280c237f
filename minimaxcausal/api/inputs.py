"""The formula, environment, table and options that the public calls take."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from minimaxcausal.frame import Prepared, prepare
from minimaxcausal.options import KIND, OPTIONS, ROWS, TARGET
from minimaxcausal.outcome import Outcome
from minimaxcausal.r.conversion import user_formula, user_table


def read_inputs(
    formula: Any, env: Any, data: Any, options: Mapping[str, Any], whole: Outcome | None = None
) -> Prepared:
    """Check and encode them. The formula and the table may be R's, through rpy2."""
    own = {one.name: options[one.name] for one in OPTIONS if one.stage in (ROWS, KIND, TARGET)}
    return prepare(user_formula(formula), env, user_table(data, "data"), whole=whole, **own)
