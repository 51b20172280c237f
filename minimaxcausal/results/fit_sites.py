"""A fit's methods for sites: how those of training differ, and what to do at one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal.r.conversion import user_table
from minimaxcausal.results import deferred
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import stacked

if TYPE_CHECKING:
    from typing_extensions import Self


class SiteMethods:
    def __init__(self, state: FitState) -> None:
        self._state = state

    def sites(self) -> pd.DataFrame:
        """Each training site's departure from the common model, in its level and in each slope.

        They are the random effects of a mixed model around the left-out predictions, so a small
        site's are shrunk towards 0. The level is that at the covariates' training means.

        Returns
        -------
        `env`, `term`, `estimate`, and the 95% interval from `lower` to `upper`. A term is
        `(level)`, a variable, or a factor's level as `name[level]`. They are in the user's units,
        or in log odds or log rates. Several classes add `y_level`, and several horizons `horizon`.

        Examples
        --------
        >>> fit.sites()["term"].unique().tolist()
        ['(level)', 'ApE', 'FML', 'HP']
        """
        return stacked(self._state, deferred.sites.site_table)

    def localize(self, n_jobs: int | None = None, progress: bool | None = None) -> Self:
        """The best predictor for the training sites themselves. It needs the training rows.

        It blends regressions and trees that know the site, and reads every covariate, whether or
        not that is safe elsewhere. Its error and intervals are cross-validated within the sites.

        Parameters
        ----------
        n_jobs, progress : as in `select_invariance`.

        Returns
        -------
        A new fit, whose `predict` reads each row's site from the environment's column. An unknown
        site gets the original prediction, and a flag. This fit stays as it is.

        Examples
        --------
        >>> local = fit.localize()
        >>> bool(local.glance()["held_out_mse"].item() < fit.glance()["held_out_mse"].item())
        True
        """
        return type(self)(deferred.localizing.localized(self._state, n_jobs, progress))

    def label_curve(self) -> pd.DataFrame:
        """What a new site's labelled rows are worth to the original predictor.

        Returns
        -------
        For each of `n_labels`, the `mse` to expect at a new site after `recalibrate` on so many
        rows. It is the mean over sites like those of training. Several horizons add `horizon`.

        Examples
        --------
        >>> fit.label_curve()["n_labels"].tolist()
        [0, 10, 30, 100, 300, 1000]
        """
        return stacked(self._state, deferred.sites.label_table)

    def adapt(self, rows: Any, labelled: Any = None) -> Self:
        """Adapt the predictor to one new environment, from its inputs alone.

        A faulty input is repaired, and a mutable child of the target is read as it behaves there.
        A changed rate of a categorical target is corrected for, where its children show it. Nothing
        changes if the environment is like those of training, or if a harmless explanation fits as
        well. The worst-case guarantee does not cover the result.

        Parameters
        ----------
        rows : a table of one environment, typically of 50 rows or more. Its target is never read.
        labelled : some rows of that environment with the target. They undo a correction that does
            harm, and decide between explanations that the inputs cannot tell apart.

        Returns
        -------
        A new fit for that environment, whose summary says what was changed. This one stays as it
        is.

        Examples
        --------
        >>> site = df[df["age_group"] == df["age_group"].iloc[0]].drop(columns="FAQ")
        >>> fit.adapt(site).predict(site).equals(fit.predict(site))  # it is one of training's
        True
        """
        labelled = None if labelled is None else user_table(labelled, "labelled")
        decision = deferred.adapting.decide(self._state, user_table(rows, "rows"), labelled)
        notes = deferred.site.notes(self._state, decision)
        return type(self)(decision.applied(self._state, notes))
