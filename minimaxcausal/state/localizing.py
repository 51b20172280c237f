"""A fit for its own training sites."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from minimaxcausal.errors import InputError
from minimaxcausal.options import checked
from minimaxcausal.sites.local import fit_localization
from minimaxcausal.state.checking import filled_rows
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import for_each, in_time_order
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded


def localized(state: FitState, n_jobs: int | None, progress: bool | None) -> FitState:
    """It starts from the original predictor, whatever was changed for one site."""
    if state.others is not None:
        each = for_each(state, lambda one: localized(one, n_jobs, progress))
        return in_time_order(each.pop(state.horizon), list(each.values()))
    if not state.design.env_columns:
        raise InputError(
            "localize reads each row's site from a column, and this fit's env was a vector. Put "
            'that in the table, and fit with its name, such as env="site".'
        )
    blend, seed = (
        replace(state.blend.original, earlier=None, later=None),
        state.risk_model.options.seed,
    )
    runner = Runner(checked("select", {"n_jobs": n_jobs, "progress": progress})["n_jobs"], progress)
    with single_threaded():
        local = fit_localization(filled_rows(state), blend, state.held_out, seed, runner)
    if local.intervals is None and (ranges := state.risk_intervals):
        # A site's own rows leave little of its level unknown.
        size = state.record.n_effective / len(local.labels)
        between = 1 / (1 / (ranges.between + 1e-12) + size * ranges.information)
        local = replace(local, intervals=replace(ranges, between=between + _unknown_slopes(state)))
    return state.with_blend(replace(blend, local=local))


def _unknown_slopes(state: FitState) -> float:
    """What the errors of a site's own slopes add to the variance of a row's log odds."""
    data, terms = state.training_data(), state.departures.terms if state.has("departures") else ()
    total = 0.0
    for one in (one for one in terms if one.column >= 0):
        x = data.values[:, one.column]
        total += np.var(x if one.level is None else x == one.level) * np.mean(one.std_error**2)
    return total
