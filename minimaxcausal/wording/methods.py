"""A methods paragraph, filled in from the fit, for a user to adapt."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from minimaxcausal.model.validation import MEAN, SUBSET
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import FitState
from minimaxcausal.training.folds import N_FOLDS
from minimaxcausal.training.learners import LEARNERS, ORDINAL
from minimaxcausal.utils.spelling import abridged, listed
from minimaxcausal.validation.metrics import METRICS

CITATION = (
    "Liu M, Zheng X, Sun X, Fang F, Wang Y (2023). Which Invariance Should We Transfer? A Causal "
    "Minimax Learning Approach. International Conference on Machine Learning. arXiv:2107.01876."
)
LIMITS = (
    "The method assumes no unmeasured common causes and a stable mechanism for the target. "
    "Standard errors and left-out errors do not allow for the choice of graph."
)
INTERVALS = (
    "Prediction intervals were calibrated on the residuals of left-out environments, each counting "
    "once. They aim at their level on average over such environments, and not in each."
)


def methods(state: FitState) -> tuple[str, ...]:
    notes = [LIMITS, *state.design.outcome.describe(state.structure.target)]
    return (
        " ".join(_paragraph(state)),
        " ".join(notes + [INTERVALS] * bool(state.own_intervals)),
        CITATION,
    )


def equation_methods(equation: EquationState) -> tuple[str, ...]:
    state = equation.with_rows()
    return (
        " ".join([*_of_sample(state), *_of_equation(equation, "We fitted")]),
        " ".join(state.design.outcome.describe(state.structure.target)),
    )


def _among(state: FitState, names: Collection[str]) -> str:
    """Some of the candidates, which the paragraph lists once, in as few words as it takes."""
    others = [name for name in state.design.names[:-1] if name not in names]
    if not (names and others):
        return "all of them" if names else "none of them"
    return f"all but {abridged(others)}" if len(others) < len(names) else abridged([*names])


def _of_equation(equation: EquationState, opening: str) -> Iterator[str]:
    state, model = equation.with_rows(), equation.original or equation.equation
    kind = "proportional-odds" if state.design.outcome.ordered else "regression"
    read = _among(state, [state.design.names[j] for j in model.columns])
    how = "penalty, terms and knots were chosen on left-out environments"
    how = how if equation.terms is None else "terms were fixed in advance"
    yield f"{opening} a {kind} equation, whose {how}. Of the candidates it read {read}."
    if not model.relations:
        return
    yield (
        "Its coefficients were estimated within sites, without shrinkage, in a mixed model with "
        "each site's own intercept, slopes and means, and Satterthwaite's degrees of freedom."
    )
    if (count := model.relations.n_imputations) > 1:
        yield f"Missing predictors were imputed {count} times, and pooled by Rubin's rules."
    way = "from the earlier periods" if state.is_forward else "by leaving out the sites in turn"
    yield f"It was validated {way}{', with that choice repeated' * (equation.terms is None)}."


def _of_sample(state: FitState) -> Iterator[str]:
    record, structure = state.record, state.structure
    design, count = record.design, len(record.env_labels)
    yield (
        f"We modelled {structure.target} from {len(structure.names) - 1} candidate predictors, in "
        f"{record.n_rows:,} rows from {count:,} environments ({record.env_name}), in "
        f"minimaxcausal {record.versions['minimaxcausal']}."
    )
    yield f"The candidates were {listed(structure.names[:-1])}."
    if state.has("sample") and "events" in (sample := state.sample["environments"]):
        when = "".join(f" by time {time:g}" for time in design.outcome.settings.values())
        lost = sample["censored"].sum() if "censored" in sample else 0
        censored = f", and {lost:,} rows were censored before then" * bool(lost)
        yield f"There were {sample['events'].sum():,.0f} events{when}{censored}."
    if "stated" in record.settings:
        stated = str(record.settings["stated"]).replace(listed(structure.names[:-1]), "all of them")
        yield f"Before fitting, we specified {stated}."
    if coded := [name for name in design.columns if design.missing_codes.recognised.get(name)]:
        yield f"Codes for a missing value in {listed(sorted(coded))} were taken as missing."
    if design.outcome.censored_by:
        yield (
            "The weights for censoring allowed for its dependence on "
            f"{listed(design.outcome.censored_by)}, by a Cox model."
        )
    if record.n_dropped_rows:
        yield f"Another {record.n_dropped_rows:,} rows were incomplete and left out."
    if design.cluster_column:
        yield f"Rows with the same {design.cluster_column} were treated as dependent."
    if design.weight_column:
        yield f"Rows were weighted by {design.weight_column}."


def _paragraph(state: FitState) -> Iterator[str]:
    design, structure, validation = state.design, state.structure, state.validation
    yield from _of_sample(state)
    if design.keeps_gaps and any(state.record.gap_shares):
        yield "For the blend, missing predictors were filled from the others."
    source = "learned by conditional independence tests" if structure.learned else "specified by us"
    mutable = (
        f"the mechanism of {_among(state, structure.mutable)}"
        if structure.mutable
        else "no mechanism"
    )
    chosen = _among(state, state.selection.subset)
    yield (
        "We used causal minimax learning (Liu et al., 2023). "
        f"The causal graph was {source}, and {mutable} was taken to differ "
        "between environments. Of the subsets of the other predictors, we chose the one with the "
        "least estimated worst-case mean squared error under changes in those mechanisms. It held "
        f"{chosen}."
    )
    if structure.learned and any(role.relation for role in structure.roles.each):
        others = [name for name in structure.names[:-1] if name not in structure.roles.safe]
        yield (
            "Each predictor's relation to the target was compared between environments by "
            "random-effects likelihoods, and arrows that the tests left open were oriented by that "
            f"evidence. Those that could be shifting effects of the target were "
            f"{_among(state, others)}."
        )
    if validation is None:
        return
    given = dict.fromkeys(
        c.learner
        for c in validation.candidates
        if c.learner not in (*LEARNERS, ORDINAL, SUBSET, MEAN)
    )
    if state.blend.members:
        yield (
            "Predictions are a weighted mean of candidates (that subset's predictor, "
            f"{''.join(f'{name}, ' for name in given)}ridge regressions and tree ensembles), "
            "with weights chosen on left-out environments. "
            f"Effects of the target whose mechanism differs were "
            f"{'' if validation.unsafe_weight else 'not '}used"
            + f", since their joint gain would survive {validation.stress:g} times the shifts seen"
            * bool(validation.unsafe_weight)
            + "."
        )
    yield f"The final predictor read {_among(state, state.inputs)}."
    if state.has("equation"):
        yield from _of_equation(EquationState.of(state), "We also fitted")
    metrics = [METRICS[name].label for name in design.outcome.metrics]
    metrics = [name if name.isupper() else name.lower() for name in metrics]
    folds = min(len(state.record.env_labels), N_FOLDS)
    how = f"internal-external cross-validation, leaving out whole environments in {folds} folds"
    if state.is_forward:
        scored = f"{len(validation.blend_errors)} " * (not validation.by)
        how = f"predicting each of the last {scored}periods from the earlier ones"
    elif validation.by:
        how = f"internal-external cross-validation, leaving out whole levels of {validation.by}"
    if drift := state.blend.drift:
        parts = ["forecast the level"] * drift.follows_level
        parts += ["favour recent periods"] * bool(drift.recency)
        yield f"Forward validation led us to {' and to '.join(parts) or 'treat all periods alike'}."
    yield (
        f"Performance ({listed(metrics)}) was assessed by {how}, and pooled by "
        "random-effects meta-analysis (Paule-Mandel) with 95% prediction intervals."
    )
    if state.is_local:
        yield "That assessment is of the model before it was changed for a site."
