"""The table of why new rows' error is above the one expected."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.model.model import Predicted
from minimaxcausal.sites.excess import excess
from minimaxcausal.utils.threads import single_threaded
from minimaxcausal.validation.observed import as_dataset
from minimaxcausal.validation.predictor import Validated
from minimaxcausal.validation.tables import CASE_MIX, EXCESS_COLUMNS, LEVEL, NOISE


def excess_table(predictor: Validated, predicted: Predicted, rows: pd.DataFrame) -> pd.DataFrame:
    """Each environment's sources, the largest first. `rows` are observations with a prediction."""
    record, prior, tables = predictor.model.record, predictor.prior, []
    if predictor.is_local and (usual := prior.usual):
        # Its stated error has no site's usual departure in it.
        kept = np.r_[1, np.zeros(len(usual.mean) - 2), 1]
        prior = replace(
            prior, usual=replace(usual, mean=usual.mean * kept, spread=usual.spread * kept)
        )
    sources = [CASE_MIX, LEVEL, *(record.design.names[j] for j in prior.terms.columns), NOISE]
    for env, own in rows.groupby("env", sort=False):
        data = as_dataset(record.design, own, predicted.values)
        with single_threaded():
            found = excess(prior, data, predicted.fitted[own["row"]], predictor.errors.mean())
        table = pd.DataFrame(found * record.unit, columns=EXCESS_COLUMNS[2:])
        tables.append(table.assign(env=env, source=sources).sort_values("excess", ascending=False))
    return pd.concat(tables, ignore_index=True)[EXCESS_COLUMNS]
