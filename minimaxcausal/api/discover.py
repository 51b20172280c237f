"""The public call for discovery alone."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from minimaxcausal.discovery import DiscoveryOptions, learn_structure
from minimaxcausal.discovery.learn import learn_resampled
from minimaxcausal.frame import Prepared, prepare
from minimaxcausal.options import (
    ALPHA,
    DEFAULT_TEST,
    KIND,
    MAX_CONDITIONING,
    MIN_EFFECT,
    OPTIONS,
    ROWS,
    TARGET,
    checked,
    passed,
)
from minimaxcausal.outcome import Outcome
from minimaxcausal.r.conversion import user_formula, user_table
from minimaxcausal.results.discovery import Discovery
from minimaxcausal.training.scores import with_scores
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded


def discover(
    formula: Any,
    env: Any,
    data: Any,
    *,
    cluster: Any = None,
    weights: Any = None,
    missing: str = "keep",
    na_values: Any = None,
    horizon: float | timedelta | None = None,
    family: str | None = None,
    graph: Any = None,
    mutable: Any = None,
    stable: Any = None,
    required: Any = None,
    forbidden: Any = None,
    tiers: Any = None,
    before: Any = None,
    after: Any = None,
    ci_test: Any = DEFAULT_TEST,
    alpha: float = ALPHA,
    min_effect: float = MIN_EFFECT,
    max_conditioning: int = MAX_CONDITIONING,
    bootstrap: int = 0,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Discovery:
    """Learn the causal graph, and which variables' mechanisms change with the environment.

    This is appendix B of Liu et al. (ICML 2023): a PC search in which the environment is a
    categorical vertex without causes. It assumes that no common cause is unmeasured.

    Parameters
    ----------
    formula, env, data, cluster, weights, missing, na_values, horizon, family : as in
        `select_invariance`. The tests use the rows that have a weight above 0, and count them
        equally.
    graph : a known graph, as a `networkx.DiGraph`, (cause, effect) pairs, a causal-learn graph
        (such as the result of `pc` or `ges`), or dagitty or DOT text. Only mutability is then
        tested. A covariate that it leaves out is isolated, and a name may be in another letter case
        if only one variable fits. Undirected edges are given a direction, with a warning.
        `a <-> b`, or `(a, "<->", b)` among the pairs, states a hidden common cause. Latent or
        `[selected]` variables are errors.

        causal-learn's nodes are matched by name, so pass it `node_names=`, and after `cdnod` remove
        the last node. In DOT, an edge points the way that Graphviz draws it: `dir=back` reverses
        it, `dir=none` makes it undirected and `dir=both` bidirected, and `edge [...]` sets defaults
        for the rest of its block.
    mutable, stable : variables known to be so; the others are tested. Beside `graph`,
        `mutable` is the whole mutable set.
    required, forbidden : lists of (cause, effect) pairs. Forbid both ways to rule out an edge.
    tiers : lists of names, earliest first. No path leads to an earlier tier, and unlisted
        variables are free.
    before, after : as in `select_invariance`.
    ci_test : ``"nystrom"``, ``"kci"``, ``"fisherz"``, ``"partial_corr"``, or a function
        ``(data, x, y, given)`` that returns a p-value, or a p-value and an effect size. `"kci"` is
        causal-learn's kernel test, which is slow and takes at most 5,000 rows. `"fisherz"`, from
        causal-learn, and `"partial_corr"`, from pingouin, are linear and see only shifts of the
        mean. The environment is categorical in all of them.
    alpha : the level of each test, and the false discovery rate among mutable variables.
    min_effect : the least share of residual variance that counts as a dependence, up to 0.5. It
        does not apply to `"kci"` and `"fisherz"`, which give no effect size.
    max_conditioning : the most variables that the search for separating sets conditions on, not
        counting the environment. It can be up to 20.
    bootstrap : how many resamples to repeat the search on. `tidy` then has frequencies. Each
        takes 63.2% of each environment's rows, or of the clusters, without replacement, since
        repeated rows would pass for fresh evidence. With fewer rows, frequencies err low.
    random_state : the seed of the resamples. The search itself draws nothing at random.
    n_jobs, progress : as in `select_invariance`.

    Returns
    -------
    The graph, the mutable set, and the evidence for both.

    Examples
    --------
    >>> import minimaxcausal as mc
    >>> df = mc.datasets.simulate_adni()
    >>> found = mc.discover("FAQ ~ FML + HP", env="age_group", data=df)
    >>> found.mutable, found.graph.has_edge("FAQ", "HP")
    (('HP',), True)
    """
    given = checked("discover", passed(locals()))
    runner, prepared = Runner(given["n_jobs"], progress), read_inputs(formula, env, data, given)
    options = DiscoveryOptions.check(prepared, given)
    structure = learn_structure(prepared.dataset, options, runner)
    if n_draws := given["bootstrap"]:
        tasks = [
            (prepared.dataset, options, given["random_state"], draw) for draw in range(n_draws)
        ]
        structure = structure.with_frequencies(runner.map(learn_resampled, tasks, "Resampling"))
    return Discovery(structure)


def read_inputs(
    formula: Any, env: Any, data: Any, options: Mapping[str, Any], whole: Outcome | None = None
) -> Prepared:
    """Check and encode them. The formula and the table may be R's, through rpy2.

    Of several horizons, the middle one is taken.
    """
    own = {one.name: options[one.name] for one in OPTIONS if one.stage in (ROWS, KIND, TARGET)}
    if isinstance(horizons := own["horizon"], tuple):
        own["horizon"] = horizons[len(horizons) // 2]
    table = user_table(data, "data")
    found = prepare(user_formula(formula), env, table, before=options["before"], whole=whole, **own)
    with single_threaded():
        return with_scores(found)
