"""An equation's methods for a paper: its sites, its stability and its report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from minimaxcausal.errors import load_module
from minimaxcausal.results import deferred
from minimaxcausal.results.predictor import Predictor
from minimaxcausal.state.equation import EquationState
from minimaxcausal.utils import atomic, checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As Riley and Collins advise.
N_REFITS = 200


class EquationStudy(Predictor):
    _state: EquationState

    def intercepts(self) -> pd.DataFrame:
        """Each training site's own intercept. The printed one is that of a new site.

        Returns
        -------
        `env` and `estimate`. Under proportional odds, it is what the site adds to the score.

        Examples
        --------
        >>> fit.equation().intercepts().columns.tolist()
        ['env', 'estimate']
        """
        return deferred.coefficients.intercept_table(self._state)

    def stability(self, n_refits: int = N_REFITS, progress: bool | None = None) -> pd.DataFrame:
        """How far each training row's prediction moves over refits to bootstrap samples.

        Each refit chooses its terms and imputes anew, as in Riley and Collins (2023).

        Parameters
        ----------
        n_refits : how many samples to draw, within the environments.
        progress : whether to show a progress bar. By default, only in interactive use.

        Returns
        -------
        On the rows' index: `env`, the equation's `fitted` value, the range from `lower` to `upper`
        that holds 95% of the refits', and `mape`, their mean distance from it.

        Examples
        --------
        >>> fit.equation().stability(10).columns.tolist()
        ['env', 'fitted', 'lower', 'upper', 'mape']
        """
        count, state = checks.integer("n_refits", n_refits, 2, 10_000), self._state
        runner = load_module("minimaxcausal.utils.runner").Runner(None, progress)
        key = f"stability of {state.terms} over {count}"
        table = deferred.equation_fitting.stability_table
        return state.with_rows().shared(key, lambda _: table(state, count, runner)).copy()

    def plot(self, kind: str = "stability", ax: Axes | None = None) -> Axes:
        """Draw the equation's stability, or its validation.

        Parameters
        ----------
        kind : "stability", or one of a diagnosis's plots, such as "calibration".
        ax : the axes to draw on. By default, those of a new figure.

        Returns
        -------
        The axes.

        Examples
        --------
        >>> fit.equation().plot("performance").figure is not None
        True
        """
        kinds = "stability", "performance", "calibration", "decision"
        if checks.choice("kind", kind, kinds) != "stability":
            return self.diagnose().plot(kind, ax)
        design = self._state.record.design
        label = design.outcome.axis_label(design.names[-1])
        return deferred.equation_sections.draw_stability(self.stability(), label, ax)

    def report(self, path: Any) -> None:
        """Write a self-contained report of this equation, with its methods and validation.

        Parameters
        ----------
        path : the file. It is HTML, or Markdown if the name ends in ".md".

        Examples
        --------
        >>> fit.equation(["ApE", "rcs(FML, 3)"]).report("equation.html")
        """
        suffix = deferred.document.check_report_path(path)
        atomic.write_bytes(path, deferred.document.render_equation(self._state, suffix))
