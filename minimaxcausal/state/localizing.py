"""A fit for its own training sites."""

from __future__ import annotations

from dataclasses import replace

from minimaxcausal.errors import InputError
from minimaxcausal.model.blend import Localization
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.options import checked
from minimaxcausal.sites.local import fit_localization
from minimaxcausal.state.checking import filled_rows
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import changed_at_each
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded


def localized(state: FitState, n_jobs: int | None, progress: bool | None) -> FitState:
    """It starts from the original predictor, whatever was changed for one site."""
    if state.others is not None:
        return changed_at_each(state, lambda one: localized(one, n_jobs, progress))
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
        local = replace(local, intervals=_at_sites(ranges, state, local))
    return state.with_blend(replace(blend, local=local))


def _at_sites(ranges: RiskIntervals, state: FitState, local: Localization) -> RiskIntervals:
    """A risk's range, with only what a site's own rows leave unknown of its level and slopes."""
    values, variances = state.training_data().values, [ranges.between]
    for one in state.departures.terms if state.has("departures") else ():
        x = values[:, one.column] if one.level is None else values[:, one.column] == one.level
        variances += [one.tau**2 * x.var()] * (one.column >= 0)
    information = ranges.information * state.record.n_effective / len(local.labels)
    unknown = sum(variance / (1 + variance * information) for variance in variances)
    pairs = zip(local.members, local.weights, strict=True)
    trees = sum(weight for one, weight in pairs if getattr(one.predictor, "trees", None))
    return replace(ranges, between=unknown, beyond_line=ranges.beyond_line * trees)
