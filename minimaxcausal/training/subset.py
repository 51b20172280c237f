"""The chosen class's own predictor, and what the learners may read in its place."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.graph import ClassBits, needs_do
from minimaxcausal.model.arrays import widths
from minimaxcausal.model.learners import Guarded
from minimaxcausal.model.network import Predictors
from minimaxcausal.model.regression import DirectPredictor
from minimaxcausal.model.rows import Predictor
from minimaxcausal.risk.direct import fit_direct, fit_networks
from minimaxcausal.risk.engine import Refined
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.training.guards import fit_guard
from minimaxcausal.utils.threads import single_threaded


def class_predictor(
    model: RiskModel, bits: ClassBits, refine: Callable[[ClassBits], Refined]
) -> Predictor:
    """A class's predictor, fitted on the real rows wherever it needs no do()."""
    assert model.data is not None
    with single_threaded():
        if _needs_do(model.structure, inputs := model.inputs(bits)):
            predictor: Predictor = refine(bits).predictor
        else:
            columns = list(map(model.data.names.index, inputs))
            predictor = fit_direct(model.data, columns, model.options.seed)
        return _guarded(predictor, model.data, model.structure, model.options)


def refit_subset(
    data: Dataset, structure: Structure, inputs: tuple[str, ...], options: RiskOptions
) -> Predictor:
    """The same predictor from other rows, under the same graph."""
    columns = tuple(map(data.names.index, inputs))
    if not _needs_do(structure, inputs):
        return _guarded(fit_direct(data, columns, options.seed), data, structure, options)
    return _guarded(fit_networks(data, structure, [inputs], options), data, structure, options)


def readable(
    structure: Structure, inputs: tuple[str, ...], options: RiskOptions
) -> Collection[str] | None:
    """What the learners may read for the class with these inputs: safe variables alone.

    A learned graph may have missed an edge, so they get all of those. A given graph is taken at its
    word: they get the class's own, unless a regression on them could shift. A do-predictor for
    stated bounds gives None, since left-out rows beyond those cannot judge it.
    """
    if options.bounds and _needs_do(structure, inputs):
        return None
    safe = structure.roles.others
    if structure.learned:
        return safe
    own = tuple(name for name in inputs if name in safe)
    return () if _needs_do(structure, own) else own


def _guarded(
    predictor: Predictor, data: Dataset, structure: Structure, options: RiskOptions
) -> Guarded:
    columns = list(predictor.columns)
    x = data.values[:, columns]
    if isinstance(predictor, Predictors):
        # Its inputs are meant to disagree, once the mutable ones are set, and it reads all as far
        # as they were simulated.
        held, encoder = set(), predictor.encoder
        ends = np.stack([encoder.low, encoder.high]) * encoder.scale + encoder.center
        expected = ends[:, np.cumsum([0, *widths(encoder.n_levels)])[:-1]]
    else:
        # The worst case moves each mutable input by itself.
        held, expected = set(structure.stable), x[[0, 0]]
        for place, j in enumerate(columns):
            if bound := options.bounds.get(data.names[j]):
                expected[:, place] = np.float32(bound[0]), np.float32(bound[-1])
    may_hold = [data.names[j] in held and not data.variables[j].discrete for j in columns]
    assert isinstance(predictor, DirectPredictor | Predictors)
    return Guarded(predictor, fit_guard(x, np.array(may_hold, dtype=bool), expected))


def _needs_do(structure: Structure, inputs: tuple[str, ...]) -> bool:
    return needs_do(structure.graph(), structure.target, structure.mutable, inputs)
