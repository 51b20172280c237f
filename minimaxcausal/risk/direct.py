"""One class's predictor, fitted on given rows: a regression, or under do() a network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import networkx as nx
import torch

from minimaxcausal.discovery.structure import Structure
from minimaxcausal.frame import Dataset
from minimaxcausal.model.network import Predictors
from minimaxcausal.model.regression import DirectPredictor
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.regression import draw_rows, fit_regression
from minimaxcausal.risk.simulator import Simulator, fit_simulator
from minimaxcausal.risk.streams import Stream, stream
from minimaxcausal.risk.tensors import as_arrays
from minimaxcausal.risk.training import Sample, train_own
from minimaxcausal.utils.runner import SERIAL

# Rows used. The features of this many fit in about a gigabyte.
MAX_ROWS = 100_000


def fit_direct(data: Dataset, columns: Sequence[int], seed: int) -> DirectPredictor:
    generator = stream(seed, Stream.DIRECT_PREDICTOR)
    values, folds, weights = draw_rows(data, MAX_ROWS, generator)
    regression, _ = fit_regression(
        values[:, list(columns)],
        [data.variables[j].n_levels for j in columns],
        values[:, -1],
        data.outcome,
        folds,
        generator,
        weights,
    )
    return DirectPredictor(tuple(columns), as_arrays(regression))


def fit_networks(
    data: Dataset,
    structure: Structure,
    inputs: Sequence[tuple[str, ...]],
    options: RiskOptions,
    like: Simulator | None = None,
) -> Predictors:
    """A network for each class's inputs, from mechanisms that are fitted on these rows."""
    graph, read = structure.graph(), set().union(*inputs)
    above = read.union(*(nx.ancestors(graph, v) for v in (*read, structure.target)))
    part = data.select([name for name in data.covariates if name in above])
    forms = {data.names[j]: one for j, one in (like.mechanisms if like else {}).items()}
    how = structure.mutable, options.bounds, options.seed, SERIAL, forms
    simulator = fit_simulator(part, graph.subgraph(part.names), *how)
    flags = torch.tensor([[name in own for name in part.names] for own in inputs])
    sample = Sample.simulate(simulator, options.effort, options.seed, "cpu")
    trained = as_arrays(train_own(sample, flags, options.effort.steps, options.seed))
    columns = tuple(j for j, name in enumerate(data.names) if name in read)
    return replace(trained, encoder=replace(trained.encoder, columns=columns))
