"""Simulated tables after the synthetic study of Liu et al. (2023), on any graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.graph.dag import as_dag, checked_mutable
from minimaxcausal.graph.hidden import hidden_pairs, without_hidden_causes
from minimaxcausal.utils import checks

Signal = Callable[[str, dict[str, np.ndarray]], np.ndarray | float]

_ENV = "E"
# The graph of the paper's second setting, as each variable's causes.
_CAUSES = {
    "Y": (),
    "X1": ("Y", "X5", "X6", "X9"),
    "X2": ("X3", "X8"),
    "X3": ("X1",),
    "X4": ("X2", "X7", "X8"),
    "X5": ("X6",),
    "X6": (),
    "X7": ("X8",),
    "X8": (),
    "X9": ("Y",),
    "X10": ("X3", "X5", "X8"),
}
_MUTABLE = ("X9", "X10")
# The paper's range for the size of a weight, and its four links: identity, tanh, sinc, sigmoid.
_WEIGHT_SIZES = (0.5, 2.0)
_LINKS: tuple[Callable[[np.ndarray], np.ndarray], ...] = (
    lambda x: x,
    np.tanh,
    np.sinc,
    lambda x: (1 + np.tanh(x / 2)) / 2,  # the sigmoid, in a form that cannot overflow
)


def synthetic_graph(setting: int = 2) -> nx.DiGraph:
    """Return the true graph of a setting, with its mutable variables in `.graph["mutable"]`.

    Setting 1 meets the graphical condition. Setting 2 adds the edge X9 -> X1, and fails it.

    Parameters
    ----------
    setting
        1 or 2.

    Returns
    -------
    A `networkx.DiGraph`.

    Examples
    --------
    >>> synthetic_graph(2).has_edge("X9", "X1")
    True
    """
    if setting not in (1, 2):
        raise InputError(f"setting must be 1 or 2, got {setting!r}.")
    edges = [(cause, effect) for effect, causes in _CAUSES.items() for cause in causes]
    graph = as_dag(edges, list(_CAUSES))
    if setting == 1:
        graph.remove_edge("X9", "X1")
    graph.graph["mutable"] = _MUTABLE
    return graph


def simulate_synthetic(
    setting: int = 2,
    *,
    graph: Any = None,
    mutable: Iterable[str] | None = None,
    target: str = "Y",
    n_envs: int = 20,
    n_per_env: int = 100,
    noise: float = 0.1,
    random_state: int | None = 0,
) -> pd.DataFrame:
    """Simulate environments from a causal graph with randomly drawn mechanisms.

    A variable is `gain * link(weighted sum of its causes) + normal noise`. The link is one of
    identity, tanh, sinc and sigmoid, and each weight is 0.5 to 2 in size, of either sign. The
    gain is 1 for a stable variable, and the centred environment number for a mutable one. A
    mutable variable without causes has the gain as its mean. Some draws give weak edges.

    Parameters
    ----------
    setting
        1 or 2, for a graph of `synthetic_graph`. Not used if `graph` is given.
    graph
        A `networkx.DiGraph` or a list of `(cause, effect)` pairs.
    mutable
        The variables that shift. By default, `graph.graph["mutable"]`.
    target
        The first column. It must be stable.
    n_envs, n_per_env
        The number of environments, and of rows in each.
    noise
        The standard deviation of every variable's noise.
    random_state
        Seeds both the mechanisms and the rows.

    Returns
    -------
    A frame with the target, the other variables, and the environment `E`, numbered from 1.

    Examples
    --------
    >>> simulate_synthetic(setting=1).shape
    (2000, 12)
    >>> list(simulate_synthetic(graph=[("Y", "M"), ("M", "X")], mutable=["M"]))
    ['Y', 'M', 'X', 'E']
    """
    dag, shifting = _checked_model(
        synthetic_graph(setting) if graph is None else graph, target, mutable
    )
    n_envs = checks.integer("n_envs", n_envs, 1)
    n_per_env = checks.integer("n_per_env", n_per_env, 1)
    if not (isinstance(noise, Real) and math.isfinite(noise) and noise >= 0):
        raise InputError(f"noise must be a finite number of at least 0, got {noise!r}.")

    rng = np.random.default_rng(random_state)
    # Drawn before any rows, so that a seed means the same model at every sample size.
    signal = draw_signals(dag, shifting, rng)

    env = np.repeat(np.arange(1, n_envs + 1), n_per_env)
    gain = env - (n_envs + 1) / 2
    columns: dict[str, np.ndarray] = {}
    for name in nx.topological_sort(dag):
        mean = signal(name, columns) * (gain if name in shifting else 1)
        columns[name] = mean + rng.normal(0, noise, len(env))
    order = dict.fromkeys([target, *dag])
    return pd.DataFrame({**{name: columns[name] for name in order}, _ENV: env})


def draw_signals(dag: nx.DiGraph, mutable: Collection[str], rng: np.random.Generator) -> Signal:
    """Draw the equations. The result gives a variable's mean at gain 1, from its causes."""
    links = {name: _LINKS[rng.integers(len(_LINKS))] for name in dag}
    weights = {edge: rng.uniform(*_WEIGHT_SIZES) * rng.choice((-1, 1)) for edge in dag.edges}

    def signal(name: str, columns: dict[str, np.ndarray]) -> np.ndarray | float:
        terms = [weights[cause, name] * columns[cause] for cause in dag.pred[name]]
        return links[name](np.sum(terms, axis=0)) if terms else float(name in mutable)

    return signal


def _checked_model(
    graph: Any, target: str, mutable: Iterable[str] | None
) -> tuple[nx.DiGraph, set[str]]:
    dag = as_dag(graph)
    for a, b in (pair for pair, stated in hidden_pairs(dag).items() if stated):
        raise InputError(
            f"graph has {a} <-> {b}. To simulate that, give their common cause a name and two "
            "arrows, and drop its column afterwards."
        )
    if _ENV in dag:
        raise InputError(f'graph has a vertex "{_ENV}", the environment column\'s name. Rename it.')
    if mutable is None and isinstance(graph, nx.DiGraph):
        mutable = graph.graph.get("mutable")
    if mutable is None:
        raise InputError(
            "With a graph of your own, name the variables that shift: mutable=[...], "
            "or mutable=[] for none."
        )
    shifting = checked_mutable(dag, target, mutable)
    return without_hidden_causes(dag, target, ())[0], shifting
