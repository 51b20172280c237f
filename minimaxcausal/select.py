"""The main call: Algorithm 1 of Liu et al. (2023)."""

from __future__ import annotations

from typing import Any

from minimaxcausal import checks
from minimaxcausal.discovery import DiscoveryOptions, learn_structure
from minimaxcausal.discovery.options import ALPHA, DEFAULT_TEST, MAX_CONDITIONING, MIN_EFFECT
from minimaxcausal.frame import prepare
from minimaxcausal.graph import whole_set_optimal
from minimaxcausal.results.fit import Fit
from minimaxcausal.results.wording import warn_if_target_shifts
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.runtime import Runner


def select_invariance(
    formula: str,
    env: Any,
    data: Any,
    *,
    graph: Any = None,
    mutable: Any = None,
    search: str = "auto",
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    ci_test: Any = DEFAULT_TEST,
    alpha: float = ALPHA,
    min_effect: float = MIN_EFFECT,
    max_conditioning: int = MAX_CONDITIONING,
    stable: Any = None,
    required: Any = None,
    forbidden: Any = None,
    tiers: Any = None,
) -> Fit:
    """Choose the stable subset whose predictor has the least worst-case squared error.

    The worst case is taken over all environments that differ from the training ones in the
    mechanisms of the mutable variables (Liu et al., ICML 2023). Where nothing is mutable, the
    answer is an ordinary regression.

    Parameters
    ----------
    formula : such as ``"y ~ ."`` or ``"log(y) ~ a + C(b)"``.
    env : the column or columns that name each row's environment, or a vector of labels.
    data : a pandas or polars data frame.
    search : ``"auto"`` skips the search where the graph shows the whole stable set to be
        optimal. ``"all"`` scores the classes regardless.
    random_state : the seed. The same seed gives the same answer.
    n_jobs : joblib workers. By default, up to four threads.
    progress : whether to show a progress bar. By default, only in interactive use.

    The other arguments are those of `discover`.

    Examples
    --------
    >>> import minimaxcausal as mc
    >>> df = mc.datasets.simulate_adni()
    >>> fit = mc.select_invariance("FAQ ~ ApE + FML + HP", env="age_group", data=df)
    >>> fit.mutable
    ('HP',)
    """
    runner = Runner.check(n_jobs, progress)
    prepared = prepare(formula, env, data)
    risk_options = RiskOptions(
        checks.choice("search", search, ("auto", "all")), checks.seed(random_state)
    )
    discovery_options = DiscoveryOptions.check(
        prepared, graph=graph, mutable=mutable, stable=stable, required=required,
        forbidden=forbidden, tiers=tiers, alpha=alpha, min_effect=min_effect,
        max_conditioning=max_conditioning, ci_test=ci_test,
    )  # fmt: skip

    structure = learn_structure(prepared.dataset, discovery_options, runner)
    warn_if_target_shifts(structure)
    model = RiskModel.fit(prepared.dataset, structure, risk_options, runner)
    optimal = whole_set_optimal(structure.graph(), structure.target, structure.mutable)
    if optimal and search == "auto":
        scores = {model.whole_class: model.refine(model.whole_class).score}
    else:
        scores = model.score_classes(runner)
    chosen = model.whole_class if optimal else model.least_risk(scores)
    return Fit.of(prepared, model, scores, chosen, model.final_predictor(chosen))
