"""The main call: Algorithm 1 of Liu et al. (2023)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np

from minimaxcausal.api.discover import read_inputs
from minimaxcausal.api.resampling import Draw, frequencies, with_frequencies
from minimaxcausal.discovery import DiscoveryOptions, learn_structure
from minimaxcausal.discovery.resampling import resample
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame import Dataset, Prepared
from minimaxcausal.frame.survival import other_horizons
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.model import Model
from minimaxcausal.model.record import MAIN_HORIZON, Record
from minimaxcausal.options import ALPHA, DEFAULT_TEST, MAX_CONDITIONING, MIN_EFFECT, checked, passed
from minimaxcausal.results.fit import Fit
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.selection import Selection, select_class, with_runners_up
from minimaxcausal.risk.worst_case import with_final_risks
from minimaxcausal.sites.worst_shift import worst_shift
from minimaxcausal.state.fit import FitState
from minimaxcausal.state.horizons import in_time_order
from minimaxcausal.state.trained import Trained, departures_of
from minimaxcausal.training.candidates import Recipe
from minimaxcausal.training.fit import fit_blend
from minimaxcausal.training.folds import head_start
from minimaxcausal.training.horizons import blend_at
from minimaxcausal.training.left_out import LeftOut
from minimaxcausal.training.options import BlendOptions
from minimaxcausal.utils.runner import SERIAL, Runner
from minimaxcausal.utils.threads import single_threaded
from minimaxcausal.utils.version import __version__

# The libraries whose releases can move a result.
LIBRARIES = ("numpy", "scipy", "pandas", "torch", "scikit-learn")


def select_invariance(
    formula: Any,
    env: Any,
    data: Any,
    *,
    cluster: Any = None,
    weights: Any = None,
    missing: str = "keep",
    na_values: Any = None,
    horizon: float | timedelta | Sequence[float | timedelta] | None = None,
    family: str | None = None,
    limits: tuple[float | None, float | None] | None = None,
    graph: Any = None,
    mutable: Any = None,
    stress: float | None = None,
    search: str = "auto",
    shift: float = 1.0,
    bounds: Mapping[str, Any] | None = None,
    bootstrap: int = 0,
    device: Any = "cpu",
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
    before: Any = None,
    after: Any = None,
    ordered: bool | str = False,
    learners: Mapping[str, Any] | None = None,
) -> Fit:
    """Choose the stable subset whose predictor has the least worst-case squared error.

    The worst case is taken over all environments that differ from the training ones in the
    mechanisms of the mutable variables (Liu et al., ICML 2023). Where nothing is mutable, the
    answer is an ordinary regression. The predictor starts from that subset's, and blends in other
    learners as far as left-out environments support.

    Parameters
    ----------
    formula : such as ``"y ~ ."`` or ``"log(y) ~ a + C(b)"``. A censored time is
        ``"Surv(time, event) ~ ."``, a count over an exposure ``"y ~ . + offset(log(years))"``, and
        grouped binary rows ``"cbind(successes, failures) ~ ."``.
    env : the column or columns that name each row's environment, or a vector of labels. Of
        several, such as region and year, whole levels of each are left out in turn, and the larger
        error is the one stated.
    data : a pandas or polars data frame.
    before, after : the covariates that are known to be fixed before the target, or after it. One
        that comes before cannot be its effect, and is safe unless it clearly shifts as one does.
        ``before=True`` is all that `after` does not name. A covariate that restates the target or
        numbers the rows is read only if `before` names it.
    ordered : whether the environments are periods, such as years, batches or age bands, in the
        order of their categories or else of their labels. Errors are then those of predicting a
        period from the earlier ones, and the predictor follows a drift as far as those support. Of
        several `env` columns, name the one that is time.
    cluster : a column or a vector that groups rows which are not independent, such as one
        patient's visits. ``cluster(patient)`` or ``(1 | patient)`` in the formula says the same. By
        default, a column that is recognised as such an ID. False takes the rows as independent.
    weights : a column or a vector of sampling weights. Only their ratios matter.
    missing : ``"keep"`` uses every row that has a target and an environment, and predicts every new
        row. ``"drop"`` leaves out rows with missing values.
    na_values : the codes for a missing value: a list for all the formula's columns, or
        ``{column: list}``. An empty list says that there is none. In any other numeric column, a
        usual code such as 999 or -9 is missing if it lies apart from the real values.
    horizon : for a censored target, the time by which the event's probability is predicted. By
        default, a round time that most environments reach. Durations and differences of dates are
        counted in days, and their horizon may be a duration too. Given a list, `predict` has a
        column for each. The variables are chosen at the middle one, and `Fit.at` gives any alone.
    family : ``"poisson"`` takes the target as a count, with a log link and any over-dispersion.
        ``offset(log(...))`` says so too. ``"quasibinomial"`` takes shares too, and each row of
        trials as a cluster.
    limits : ``(low, high)``, the least and greatest value that a numeric target can take, on the
        formula's scale. No prediction or interval lies beyond, and None leaves a side open. By
        default, an end where the training values pile up, and 0 if they crowd against it.
    stress : how many times larger than in training a future shift may be. 0 is plain stacking,
        and ``inf`` gives the chosen subset's own predictor. By default 2.5, or ``inf`` beside
        `mutable`, `bounds` or a `shift` below 1.
    learners : ``{name: estimator}``: scikit-learn estimators or pipelines that join the blend,
        under the same protection. Each gets a data frame in your units, and the weights.
    search : ``"auto"`` scores only the five leading classes where the graph shows the whole stable
        set to be optimal. ``"all"`` scores the others too.
    shift : the share of rows whose mutable variables the adversary sets, from 0 to 1. The other
        rows follow the training data. 1 is the paper's criterion.
    bounds : ``{name: (low, high)}``, or for a factor ``{name: levels}``: what the adversary may
        set a mutable variable to. By default, its observed range less outliers, and for those that
        are no effects of the target only combinations like the data's. With it, each is set alone.
    bootstrap : how many resamples to refit everything on. See `Fit.frequencies`.
    device : the torch device of the search.
    random_state : the seed. The same seed gives the same answer, and None draws one.
    n_jobs : joblib workers. By default, up to four threads.
    progress : whether to show a progress bar. By default, only in interactive use.

    The other arguments are those of `discover`.

    Returns
    -------
    A fit: the table of classes, the chosen subset, and a model that predicts.

    Examples
    --------
    >>> import minimaxcausal as mc
    >>> df = mc.datasets.simulate_adni()
    >>> fit = mc.select_invariance("FAQ ~ ApE + FML + HP", env="age_group", data=df)
    >>> fit.mutable
    ('HP',)
    """
    given = checked("select", passed(locals()))
    runner, prepared = Runner(given["n_jobs"], progress), read_inputs(formula, env, data, given)
    discovery_options, risk_options, blend_options = stage_options(prepared, given)
    options, further = (discovery_options, risk_options), None
    if isinstance(given["horizon"], tuple):
        if blend_options.ordered:
            raise InputError("ordered=True takes one horizon. Fit each in turn.")
        unscored = prepared.scorer.data if prepared.scorer else prepared.dataset
        further = other_horizons(prepared.dataset, unscored, given["horizon"])

    with single_threaded():
        selection, blend, left_out = choose(prepared.dataset, *options, blend_options, runner)
        selection = with_final_risks(selection, blend, left_out.subset_loss)
        departures = departures_of(selection.model.structure, blend, left_out)
        selection = selection.with_target_shift(worst_shift(selection, left_out, departures))
    tasks = [(prepared.dataset, *options, draw) for draw in range(given["bootstrap"])]
    if draws := runner.map(_select_on_resample, tasks, "Resampling"):
        selection = with_frequencies(selection, draws)
    structure = selection.model.structure
    if unused := set(risk_options.bounds) - set(structure.mutable):
        warn(f"bounds has no effect on {quoted(sorted(unused))}: only mutable variables are set.")
    record = _record(prepared, selection.model, discovery_options, blend_options, left_out, draws)
    source = Trained.of(selection, left_out, prepared, runner)
    state = FitState(Model(record, blend), source, {"departures": departures})
    if further is None:
        return Fit(state)
    recipe = Recipe(structure, selection.model.options, blend_options.learners, prepared.scorer)
    with single_threaded():
        others = [_at_horizon(data, state, source, recipe, runner) for data in further]
    return Fit(in_time_order(state, others))


def _at_horizon(
    data: Dataset, main: FitState, source: Trained, recipe: Recipe, runner: Runner
) -> FitState:
    blend, left_out = blend_at(data, recipe, main.blend, source.left_out, runner)
    record = main.record
    (own, other) = (one.settings["horizon"] for one in (data.outcome, main.design.outcome))
    settings = record.settings | {"horizon": f"{own:g}", MAIN_HORIZON: repr(other)}
    record = replace(record, design=replace(record.design, outcome=data.outcome), settings=settings)
    return FitState(
        Model(record, blend), replace(source, left_out=left_out, data=data, main=main), {}
    )


def stage_options(
    prepared: Prepared, options: Mapping[str, Any]
) -> tuple[DiscoveryOptions, RiskOptions, BlendOptions]:
    return (
        DiscoveryOptions.check(prepared, options),
        RiskOptions.check(prepared, options),
        BlendOptions.check(prepared, options),
    )


def choose(
    data: Dataset,
    discovery: DiscoveryOptions,
    risk: RiskOptions,
    blend: BlendOptions,
    runner: Runner,
) -> tuple[Selection, Blend, LeftOut]:
    """Choose a class and fit the blend. The final predictors' worst cases are scored afterwards."""
    with runner.meanwhile(partial(head_start, data, blend, risk.seed)) as ready:
        selection = select_subset(data, discovery, risk, runner)
    leading = partial(with_runners_up, selection)
    with runner.for_rows(data.n_rows).meanwhile(leading) as scored:
        fitted = fit_blend(selection, blend, ready.result() if ready else {}, runner)
    return scored.result() if scored else leading(), *fitted


def select_subset(
    data: Dataset, discovery: DiscoveryOptions, risk: RiskOptions, runner: Runner
) -> Selection:
    """The paper's Algorithm 1: learn the graph, fit its mechanisms, and choose a class."""
    structure = learn_structure(data, discovery, runner)
    model = RiskModel.fit(data, structure, risk, runner)
    return select_class(model, runner)


def _select_on_resample(
    data: Dataset, discovery: DiscoveryOptions, risk: RiskOptions, draw: int
) -> Draw:
    selection = select_subset(resample(data, risk.seed, draw), discovery, risk, SERIAL)
    return Draw(selection.model.structure, selection.subset, selection.inputs)


def _record(
    prepared: Prepared,
    model: RiskModel,
    discovery: DiscoveryOptions,
    blend: BlendOptions,
    left_out: LeftOut,
    draws: Sequence[Draw],
) -> Record:
    data, options = prepared.dataset, model.options
    # What a row counts for beside an independent one, given its cluster and its weight.
    share_effective = left_out.validation.loss.n_rows / left_out.data.n_rows
    settings = {
        **discovery.describe(),
        "stress": f"{blend.stress:g}",
        **({"ordered": blend.time or "True"} if blend.ordered else {}),
        "missing": "keep" if prepared.design.keeps_gaps else "drop",
        "limits": "{:.10g} to {:.10g}".format(*data.outcome.limits),
        **{name: f"{value:g}" for name, value in data.outcome.settings.items()},
        "search": options.search,
        "shift": f"{options.shift:g}",
        "bounds": options.describe_bounds(data.variables),
        "bootstrap": str(len(draws)),
        "random_state": str(options.seed),
        "device": options.device,
    }
    return Record(
        prepared.design,
        data.env_name,
        data.env_labels,
        len(prepared.rows),
        len(prepared.frame) - len(prepared.rows),
        dict(prepared.dropped_columns),
        *model.space.count(),
        settings,
        {"minimaxcausal": __version__, **{name: metadata.version(name) for name in LIBRARIES}},
        frequencies(data.covariates, draws),
        tuple(zip(data.values.min(0).tolist(), data.values.max(0).tolist(), strict=True)),
        prepared.notes,
        max(round(share_effective * np.count_nonzero(data.case_weights)), 1),
        {},
        tuple(np.isnan(data.with_gaps()).mean(0).tolist()),
    )
