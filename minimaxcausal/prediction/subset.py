"""The chosen class's own predictor, and what the learners may read in its place."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

import networkx as nx
import numpy as np
import torch

from minimaxcausal.discovery import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.graph import ClassBits, needs_do
from minimaxcausal.prediction.guard import Guard, Guarded
from minimaxcausal.risk.direct import fit_direct
from minimaxcausal.risk.engine import Refined
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.predictors import Predictor, Predictors
from minimaxcausal.risk.simulator import fit_simulator
from minimaxcausal.risk.tensors import cast
from minimaxcausal.risk.training import Sample, train_own
from minimaxcausal.utils.runner import SERIAL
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
    graph = structure.graph()
    above = set(inputs).union(*(nx.ancestors(graph, v) for v in (*inputs, structure.target)))
    part = data.select([name for name in data.covariates if name in above])
    simulator = fit_simulator(
        part, graph.subgraph(part.names), structure.mutable, options.bounds, options.seed, SERIAL
    )
    flags = torch.tensor([[name in inputs for name in part.names]])
    sample = Sample.simulate(simulator, options.effort, options.seed, "cpu").restrict(flags[0])
    trained = cast(train_own(sample, flags, options.effort.steps, options.seed))
    network = replace(trained, encoder=replace(trained.encoder, columns=columns))
    return _guarded(network, data, structure, options)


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
    safe = structure.roles.unexposed
    if structure.learned:
        return safe
    own = tuple(name for name in inputs if name in safe)
    return () if _needs_do(structure, own) else own


def is_network(predictor: Predictor) -> bool:
    """Whether this is a do-predictor, trained on simulated rows."""
    bare = predictor.predictor if isinstance(predictor, Guarded) else predictor
    return isinstance(bare, Predictors)


def _guarded(
    predictor: Predictor, data: Dataset, structure: Structure, options: RiskOptions
) -> Guarded:
    columns = list(predictor.columns)
    x = torch.from_numpy(data.values[:, columns])
    if isinstance(predictor, Predictors):
        # Its inputs are meant to disagree, once the mutable ones are set, and it reads all as far
        # as they were simulated.
        held, encoder = set(), predictor.encoder
        ends = torch.stack([encoder.low, encoder.high]) * encoder.scale + encoder.center
        expected = ends[:, np.cumsum([0, *(n if n > 2 else 1 for n in encoder.n_levels)])[:-1]]
    else:
        # The worst case moves each mutable input by itself.
        held, expected = set(structure.stable), x[[0, 0]]
        for place, j in enumerate(columns):
            if bound := options.bounds.get(data.names[j]):
                expected[:, place] = torch.tensor([bound[0], bound[-1]])
    may_hold = [data.names[j] in held and not data.variables[j].discrete for j in columns]
    return Guarded(predictor, Guard.fit(x, torch.tensor(may_hold, dtype=torch.bool), expected))


def _needs_do(structure: Structure, inputs: tuple[str, ...]) -> bool:
    return needs_do(structure.graph(), structure.target, structure.mutable, inputs)
