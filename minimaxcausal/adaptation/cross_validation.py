"""Each correction of a site, carried out on the left-out environments, whose targets are known."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from minimaxcausal.adaptation.agreement import MAX_FACTOR_ERROR, Agreement
from minimaxcausal.adaptation.checks import MIN_ROWS
from minimaxcausal.adaptation.profile import MAX_ROWS, Profile, instrument
from minimaxcausal.adaptation.reestimation import Children, Reading, telling_children
from minimaxcausal.analysis.intervals import calibrate
from minimaxcausal.encoding.variable import expanded
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.frame.dataset import thin
from minimaxcausal.model.blend import Blend
from minimaxcausal.model.intervals import Intervals
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.model.site import STANDARDISED, repaired
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.sites.prior import SitePrior
from minimaxcausal.training.left_out import LeftOut, environment_errors, environment_means

# Of the target's safe children, so many of the most telling are also read again, and then all.
N_SAFE_CHILDREN = 2
# Safe children are not worth reading again if the error without them is under this multiple.
MIN_RATIO = 1.1
# Chance lets readings err by this share more than they expect. More is a misfit, as where the
# target's own level shifts, and the next site's may be twice as large, so this multiple in squares.
USUAL_OPTIMISM, MISFIT_MULTIPLE = 0.25, 4.0


@dataclass(frozen=True)
class CrossValidation:
    """`ratios` has each environment's error after a correction, over that before.

    Only a number has `intervals`. `prior` is for a recalibration that follows.
    """

    ratios: np.ndarray
    intervals: Intervals | None
    prior: SitePrior

    @classmethod
    def of(
        cls, before: LeftOut, fitted: np.ndarray, widths: np.ndarray | float = 1
    ) -> CrossValidation:
        data = before.data
        scores, plain = (data.observed - fitted)[:, 0] / widths, data.outcome.link.linear
        return cls(
            _errors(fitted, data) / _errors(before.fitted, data),
            calibrate(None, scores, data) if plain else None,
            SitePrior.fit(data, fitted, list(map(data.names.index, before.safe))),
        )


@dataclass(frozen=True)
class ReestimationCheck:
    """How the readings of some children did, in the left-out environments that allowed one.

    They left a share `left` of the instrument's error. They expected errors with this `mean` and
    `spread`, and had `optimism` more. A reading's mean square distance from the predictor is its
    gain, if it is right, and they gained less than that by at most `shortfall`. `misfit` is what
    the next one may lose for having a wrong model.
    """

    children: Children
    left: float
    mean: float
    spread: float
    optimism: float
    shortfall: float
    misfit: float

    def expected(self, reading: Reading) -> float:
        """A reading's own estimate of its error, drawn towards the cross-validated ones."""
        share = reading.std_error**2 / (reading.std_error**2 + self.spread**2 + 1e-24)
        return reading.error + min(share, 0.5) * (self.mean - reading.error) + self.optimism


@dataclass(frozen=True)
class CrossValidations:
    """`results` and `reestimations` are by correction.

    `offsets` is the mean square of the environments' mean residuals, and `influence` each
    covariate's squared slope in the predictor. `repair_costs` has what a repair of each adds to the
    error, shaped (covariates, environments).
    """

    offsets: float
    influence: np.ndarray
    repair_costs: np.ndarray
    results: dict[str, CrossValidation]
    reestimations: dict[str, ReestimationCheck]

    @classmethod
    def fit(
        cls, profile: Profile, model: RiskModel, blend: Blend, left_out: LeftOut
    ) -> CrossValidations:
        order = np.random.default_rng(model.options.seed).permutation(left_out.data.n_rows)
        rows = np.flatnonzero(thin(left_out.data.env, order, MAX_ROWS))
        data, fold = left_out.data.take(rows), left_out.fold[rows]
        few = replace(left_out, data=data, fold=fold, fitted=left_out.fitted[rows])
        offsets = np.square(group_means(data.observed - few.fitted, data.env, data.row_weights))
        results = {STANDARDISED: _standardising(profile, few)}
        reestimations: dict[str, ReestimationCheck] = {}
        for children, fitted in _blocks(model, blend, few):
            if found := _reestimation(children, fitted, few):
                correction = f"reestimation {len(reestimations) + 1}"
                results[correction], reestimations[correction] = found
        repairs = _repairs(profile.agreement, few)
        return cls(float(offsets.sum(1).mean()), *repairs, results, reestimations)


def _errors(fitted: np.ndarray, data: Dataset) -> np.ndarray:
    return environment_errors(fitted, data) + 1e-12


def _environments(data: Dataset) -> list[np.ndarray]:
    """The rows of each environment that has enough to be corrected."""
    each = (np.flatnonzero(data.env == code) for code in range(len(data.env_labels)))
    return [rows for rows in each if len(rows) >= MIN_ROWS]


def _repairs(agreement: Agreement, left_out: LeftOut) -> tuple[np.ndarray, np.ndarray]:
    """Every column is repaired in turn, with the predictor taken as linear for that."""
    data, columns = left_out.data, range(len(left_out.data.covariates))

    def means(part: np.ndarray) -> np.ndarray:
        return group_means(part, data.env, np.ones(data.n_rows))

    x, firsts = expanded(data.values, columns, agreement.n_levels), agreement.firsts(columns)
    precision = np.linalg.inv(agreement.covariance)
    slopes = (precision @ (x - means(x)).T @ left_out.fitted / len(x))[firsts]
    deviations = precision.diagonal()[firsts] ** -0.5
    misses = agreement.misses(data.values, columns) * deviations
    estimates = (x[:, firsts] - misses) - means(x[:, firsts] - misses)
    reach = (
        means(estimates**2) + (deviations / MAX_FACTOR_ERROR) ** 2 / np.bincount(data.env).mean()
    )
    changes = -means(misses) - estimates * means(estimates * misses) / reach
    before = _errors(left_out.fitted, data)
    costs = [
        _errors(left_out.fitted + np.outer(change, slope), data) - before
        for change, slope in zip(changes.T, slopes, strict=True)
    ]
    return np.square(slopes).sum(1), np.array(costs)


def _standardising(profile: Profile, left_out: LeftOut) -> CrossValidation:
    values = left_out.data.values.copy()
    columns = profile.measured(range(values.shape[1] - 1))
    for rows in _environments(left_out.data):
        values[rows] = repaired(
            values[rows], profile.agreement.standardising(values[rows], columns)
        )
    return CrossValidation.of(left_out, left_out.predict(values))


def _blocks(
    model: RiskModel, blend: Blend, left_out: LeftOut
) -> Iterator[tuple[Children, np.ndarray]]:
    """The unsafe children, then ever more of the safe ones too, with their instrument's values."""
    data, structure, graph = left_out.data, model.structure, model.structure.graph()
    unsafe = set(structure.roles.shifting_effects)
    safe = [name for name in telling_children(graph, data, data.observed) if name not in unsafe]
    counts = [*range(min(N_SAFE_CHILDREN + 1, len(safe))), len(safe)]
    # An effect whose arrow to a child is a guess may lie below that child.
    below = graph.subgraph(structure.roles.effects).copy()
    below.add_edges_from([(b, a) for a, b, sure in below.edges(data="oriented") if not sure])
    sets = (unsafe.union(safe[:k], *(nx.descendants(below, v) for v in safe[:k])) for k in counts)
    for hidden in filter(None, dict.fromkeys(map(frozenset, sets))):
        # A do-predictor reads the unsafe children, so it cannot be their instrument.
        if hidden == unsafe and hidden.isdisjoint(blend.subset.inputs):
            causes, fitted = None, left_out.predict(data.values, safe=True)
        else:
            causes = instrument(model, data, hidden)
            fitted = predict(causes, data.values).clip(*data.limits)
        ratio = _errors(fitted, data).mean() / _errors(left_out.fitted, data).mean()
        children = Children.among(set(hidden), graph, data, causes, fitted)
        if children and (hidden == unsafe or ratio > MIN_RATIO):
            yield children, fitted


def _reestimation(
    children: Children, safe: np.ndarray, left_out: LeftOut
) -> tuple[CrossValidation, ReestimationCheck] | None:
    data, values, fitted = left_out.data, left_out.data.with_gaps(), safe.copy()
    readings = {}
    for rows in _environments(data):
        if reading := children.reestimate(values[rows], safe[rows]):
            fitted[rows] = reading.reestimation(values[rows], safe[rows]).clip(*data.limits)
            readings[data.env[rows[0]]] = reading
    if not readings:
        return None
    read, own = list(readings), np.array([reading.error for reading in readings.values()])
    after, before, alone = (_errors(one, data) for one in (fitted, left_out.fitted, safe))
    distances = environment_means(squared_errors(fitted, left_out.fitted), data)
    optimism = max(float(np.mean(after[read] - own)), 0.0)
    misfit = max(optimism - USUAL_OPTIMISM * float(own.mean()), 0.0)
    validated = ReestimationCheck(
        children,
        float(after[read].sum() / alone[read].sum()),
        float(own.mean()),
        float(own.std()),
        optimism,
        max(float((distances - before + after)[read].max()), 0.0),
        MISFIT_MULTIPLE * misfit,
    )
    expected = np.full(len(after), children.noise)
    expected[read] = list(map(validated.expected, readings.values()))
    return CrossValidation.of(left_out, fitted, np.sqrt(expected + 1e-24)[data.env]), validated
