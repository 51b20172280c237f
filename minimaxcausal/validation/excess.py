"""The table of why new rows' error is above the one expected."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from minimaxcausal.model.model import Predicted
from minimaxcausal.sites.excess import excess
from minimaxcausal.sites.prior import SitePrior
from minimaxcausal.utils.threads import single_threaded
from minimaxcausal.validation.observed import as_dataset
from minimaxcausal.validation.predictor import Validated
from minimaxcausal.validation.tables import CASE_MIX, EXCESS_COLUMNS, LEVEL, NOISE


def excess_table(predictor: Validated, predicted: Predicted, rows: pd.DataFrame) -> pd.DataFrame:
    """Each environment's sources, the largest first. `rows` are observations with a prediction."""
    record, blend, tables = predictor.model.record, predictor.model.blend, []
    names = (record.design.names[j] for j in predictor.prior.terms.columns)
    sources = [CASE_MIX, LEVEL, *names, NOISE]
    for env, own in rows.groupby("env", sort=False):
        prior, expected = predictor.prior, predictor.errors.mean()
        if blend.local and (site := blend.site_of(env)) >= 0:
            prior, expected = _without_departures(prior), blend.local.errors[site]
        elif predictor.is_local and not blend.local:
            prior = _without_departures(prior)
        data = as_dataset(record.design, own, predicted.values)
        with single_threaded():
            found = excess(prior, data, predicted.fitted[own["row"]], expected)
        table = pd.DataFrame(found * record.unit, columns=EXCESS_COLUMNS[2:])
        tables.append(table.assign(env=env, source=sources).sort_values("excess", ascending=False))
    return pd.concat(tables, ignore_index=True)[EXCESS_COLUMNS]


def _without_departures(prior: SitePrior) -> SitePrior:
    """For a predictor that knows the site, whose stated error has none of the usual ones in it."""
    if (usual := prior.usual) is None:
        return prior
    kept = np.r_[1, np.zeros(len(usual.mean) - 2), 1]
    return replace(prior, usual=replace(usual, mean=usual.mean * kept, spread=usual.spread * kept))
