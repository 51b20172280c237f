"""The fitted causal model, which regenerates rows under any setting of the mutable variables."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.model.arrays import one_hot
from minimaxcausal.model.network import Encoder
from minimaxcausal.outcome import Outcome
from minimaxcausal.risk.combinations import Combinations, fit_combinations
from minimaxcausal.risk.mechanisms import (
    CountMechanism,
    Mechanism,
    Range,
    fit_mechanism,
    fit_range,
    pick,
)
from minimaxcausal.risk.tensors import standardised
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import checkpoint

# Column number -> values. Rows are the last axis; the axes before it broadcast, so a
# variable is computed once for all the classes and settings that do not reach it.
Columns = dict[int, Tensor]
# Gives a mutable variable's values from its column number, the columns so far, and its noise.
Setter = Callable[[int, Columns, Tensor], Tensor]

# Training rows alternate between the box and the combinations in runs of this many.
RUN = 128
# A model that is only to train predictors finds its combinations among so many rows.
QUICK_ROWS = 300


@dataclass(frozen=True)
class Draws:
    """Noise for some rows, and the columns that no mutable variable reaches."""

    uniform: Tensor
    settled: Columns

    def __len__(self) -> int:
        return self.uniform.shape[1]

    def __getitem__(self, rows: slice) -> Draws:
        return Draws(self.uniform[:, rows], {j: v[rows] for j, v in self.settled.items()})

    def split(self, size: int) -> list[Draws]:
        return [self[first : first + size] for first in range(0, len(self), size)]


@dataclass(frozen=True)
class Simulator:
    """Variables are column numbers of the dataset, so the target is the last."""

    n_levels: tuple[int, ...]
    parents: tuple[tuple[int, ...], ...]
    order: tuple[int, ...]
    mechanisms: dict[int, Mechanism | CountMechanism]
    ranges: dict[int, Range]
    # Of the mutable variables that are no effects of the target, unless they have the paper's box.
    combinations: Combinations | None = None

    @property
    def free(self) -> list[int]:
        """The mutable variables that the adversary sets one by one, in causal order."""
        together = self.combinations.columns if self.combinations else ()
        return [j for j in self.order if j in self.ranges and j not in together]

    @property
    def target(self) -> int:
        return len(self.n_levels) - 1

    @property
    def outcome(self) -> Outcome:
        return self.mechanisms[self.target].mean.outcome

    def ancestors(self, columns: Collection[int]) -> set[int]:
        """The columns themselves, and all that they depend on."""
        found = set(columns)
        for j in reversed(self.order):
            if j in found:
                found.update(self.parents[j])
        return found

    def draws(self, n_rows: int, generator: torch.Generator, device: str) -> Draws:
        """Scrambled Sobol noise: its means settle far sooner than those of random noise."""
        seed = int(torch.randint(2**31, (1,), generator=generator))
        engine = torch.quasirandom.SobolEngine(len(self.order), scramble=True, seed=seed)
        uniform = engine.draw(n_rows, dtype=torch.float32).T.contiguous().to(device)
        settled: Columns = {}
        for j in self.order:
            if j in self.mechanisms and all(parent in settled for parent in self.parents[j]):
                settled[j] = self._draw(j, settled, uniform[j])
        return Draws(uniform, settled)

    def run(self, draws: Draws, setter: Setter, needed: Collection[int] | None = None) -> Columns:
        """Generate the `needed` columns, which include their own ancestors, or else all."""
        checkpoint()
        columns = dict(draws.settled)
        for j in self.order:
            if j not in columns and (needed is None or j in needed):
                generate = setter if j in self.ranges else self._draw
                columns[j] = generate(j, columns, draws.uniform[j])
        return columns

    def at_random(self, j: int, columns: Columns, uniform: Tensor) -> Tensor:
        """The setter for do(): mutable variables ignore their parents and one another."""
        return self.ranges[j].draw(uniform)

    def for_training(self, draws: Draws) -> Setter:
        """As `at_random`, but half the rows have one of the combinations, from any stratum."""
        if (known := self.combinations) is None:
            return self.at_random
        # Only the leading digits of Sobol noise are unrelated to the other variables' noise.
        shared = draws.uniform[known.columns[0]]
        chosen = pick(known.values.flatten(0, 1), shared)
        # Sobol noise is even within a run of rows, but every other row would share a sign.
        is_known = torch.arange(len(draws), device=shared.device) // RUN % 2 > 0

        def set_value(j: int, columns: Columns, uniform: Tensor) -> Tensor:
            alone = self.at_random(j, columns, uniform)
            if j not in known.columns:
                return alone
            return torch.where(is_known, chosen[:, known.columns.index(j)], alone)

        return set_value

    def rows(self, draws: Draws, setter: Setter) -> Tensor:
        """A whole table, shaped (..., rows, variables)."""
        return gather(self.run(draws, setter), range(len(self.order)), draws.uniform)

    def _draw(self, j: int, columns: Columns, uniform: Tensor) -> Tensor:
        return self.mechanisms[j].draw(gather(columns, self.parents[j], uniform), uniform)


def gather(columns: Columns, wanted: Sequence[int], like: Tensor) -> Tensor:
    """Stack columns along a new last axis. `like` gives the device when there are none."""
    if not wanted:
        return like.new_zeros(like.shape[-1], 0)
    # Each column stays whole in memory, which is many times quicker than interleaving them.
    return torch.stack(torch.broadcast_tensors(*(columns[j] for j in wanted))).movedim(0, -1)


def fit_simulator(
    data: Dataset,
    graph: nx.DiGraph,
    mutable: Collection[str],
    bounds: Mapping[str, tuple[float, ...]],
    seed: int,
    runner: Runner,
    like: Mapping[str, Mechanism | CountMechanism] | None = None,
) -> Simulator:
    """Fit every stable mechanism once. All classes then share them. `like` limits their forms."""
    column = {name: j for j, name in enumerate(data.names)}
    parents = tuple(tuple(sorted(column[p] for p in graph.pred[name])) for name in data.names)
    order = tuple(column[v] for v in nx.lexicographical_topological_sort(graph, key=column.get))
    stable = [j for j in order if data.names[j] not in mutable]
    tasks = [(data, j, parents[j], seed, (like or {}).get(data.names[j])) for j in stable]
    mechanisms = runner.for_rows(data.n_rows).map(fit_mechanism, tasks, "Fitting mechanisms")
    effects = {column[name] for name in nx.descendants(graph, data.target.name)}
    causes = [j for j in order if j not in stable and j not in effects and not bounds]
    shifted = {
        column[v] for name in mutable if name in graph for v in (name, *nx.descendants(graph, name))
    }
    given = sorted({parent for j in causes for parent in parents[j]} - shifted)
    return Simulator(
        tuple(variable.n_levels for variable in data.variables),
        parents,
        order,
        dict(zip(stable, mechanisms, strict=True)),
        {j: fit_range(data, j, bounds.get(data.names[j])) for j in order if j not in stable},
        fit_combinations(data.thinned(QUICK_ROWS, seed) if like else data, causes, given)
        if causes
        else None,
    )


def fit_encoder(rows: Tensor, columns: tuple[int, ...], n_levels: tuple[int, ...]) -> Encoder:
    levels = tuple(n_levels[j] for j in columns)
    center, scale, x = standardised(one_hot(rows[:, list(columns)], levels), 1e-6)
    return Encoder(columns, levels, center, scale, x.amin(0), x.amax(0))
