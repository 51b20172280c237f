"""Simulated models whose worst-case risks are known exactly. None of this uses the package."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

N_ENVS = 4


@dataclass(frozen=True)
class Case:
    """A table with target "Y" and environment "E", its true graph, and each subset's risk."""

    data: pd.DataFrame
    edges: list[tuple[str, str]]
    mutable: list[str]
    risk: Callable[[set[str]], float]
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)


def _start(n_rows: int, seed: int) -> tuple[np.random.Generator, np.ndarray]:
    return np.random.default_rng(seed), np.arange(n_rows) % N_ENVS


def linear(n_rows: int = 20_000, seed: int = 0, scale: float = 1.0, extra: int = 0) -> Case:
    """Linear and Gaussian: the risk is Var(Y | subset) with M held fixed, whatever sets M.

    `extra` adds children of Y, each of which doubles the number of classes.
    """
    rng, env = _start(n_rows, seed)
    edges = [("P", "Y"), ("Y", "M"), ("Y", "X"), ("M", "X"), ("S", "X"), ("X", "D")]
    edges += [("Y", f"C{i}") for i in range(extra)]
    names = ["P", "S", "Y", "M", "X", "D", *(f"C{i}" for i in range(extra))]
    weights = np.zeros((len(names), len(names)))
    for cause, effect in edges:
        weights[names.index(effect), names.index(cause)] = rng.choice([-1, 1]) * rng.uniform(
            0.6, 1.4
        )
    noise = rng.uniform(0.6, 1.2, len(names))
    table = np.zeros((n_rows, len(names)))
    for j, name in enumerate(names):
        mean = table @ weights[j]
        if name == "M":
            mean = mean * np.array([-1, 0.3, 1, 2])[env] + np.array([0, 1, -1, 2])[env]
        table[:, j] = mean + noise[j] * rng.normal(size=n_rows)
    data = pd.DataFrame(table * scale, columns=names).assign(E=env)
    return Case(data, edges, ["M"], _conditional_variance(names, weights, noise * scale, ["M"]))


def correlated(n_rows: int = 20_000, seed: int = 0, correlation: float = 0.9) -> Case:
    """Linear and Gaussian, with parents that go together in training and that an adversary parts.

    The mutable causes A and B of Y have about this `correlation`, and so do the parents of X: Y and
    its mutable child M.
    """
    rng, env = _start(n_rows, seed)
    names = ["A", "B", "P", "Y", "M", "X"]
    edges = [("A", "B"), ("A", "Y"), ("B", "Y"), ("P", "Y"), ("Y", "M"), *COLLIDER[1:]]
    weights, noise = np.zeros((6, 6)), rng.uniform(0.6, 1.2, 6)
    for cause, effect in edges:
        size = rng.choice([-1, 1]) * rng.uniform(0.6, 1.4)
        weights[names.index(effect), names.index(cause)] = size
    table = np.zeros((n_rows, 6))
    for j, name in enumerate(names):
        mean, own = table @ weights[j], rng.normal(size=n_rows)
        if name in "ABM":
            own = 0.8 * own + 0.6 * rng.permutation([-1.35, -0.45, 0.45, 1.35])[env]
        if name in "BM":
            noise[j] = mean.std() * np.sqrt(1 / correlation**2 - 1)
        table[:, j] = mean + noise[j] * own
    data, mutable = pd.DataFrame(table, columns=names).assign(E=env), ["A", "B", "M"]
    return Case(data, edges, mutable, _conditional_variance(names, weights, noise, mutable))


def _conditional_variance(
    names: list[str], weights: np.ndarray, noise: np.ndarray, mutable: list[str]
) -> Callable[[set[str]], float]:
    """The variance of Y given a subset, in a linear model whose mutable variables are fixed."""
    free = ~np.isin(names, mutable)
    root = np.linalg.inv(np.eye(len(names)) - weights * free[:, None]) * (noise * free)
    covariance, y = root @ root.T, names.index("Y")

    def risk(subset: set[str]) -> float:
        kept = [names.index(name) for name in subset]
        cross = covariance[kept, y]
        explained = cross @ np.linalg.solve(covariance[np.ix_(kept, kept)], cross)
        return float(covariance[y, y] - explained)

    return risk


COLLIDER = [("Y", "M"), ("Y", "X"), ("M", "X")]


def binary(n_rows: int = 40_000, seed: int = 0, base: float = 0.1, agree: float = 0.9) -> Case:
    """At M = 0, X is a fair coin. At M = 1, X equals Y with probability `agree`."""
    rng, env = _start(n_rows, seed)
    y = rng.random(n_rows) < base
    m = rng.random(n_rows) < np.array([[0.2, 0.8], [0.8, 0.3], [0.5, 0.5], [0.6, 0.9]])[env, 1 * y]
    chance = np.array([[0.5, 0.5], [1 - agree, agree]])
    x = rng.random(n_rows) < chance[1 * m, 1 * y]

    def risk(subset: set[str]) -> float:
        if not subset:
            return base * (1 - base)
        prior, likelihood = np.array([1 - base, base]), np.stack([1 - chance, chance])
        fitted = base * likelihood[:, :, 1] / (likelihood @ prior)
        loss = (likelihood * (np.arange(2) - fitted[:, :, None]) ** 2).sum(0)
        return float(loss.max(0) @ prior)

    return Case(pd.DataFrame({"Y": y, "M": m, "X": x, "E": env}).astype(int), COLLIDER, ["M"], risk)


def three_classes(n_rows: int = 40_000, seed: int = 0, agree: float = 0.9) -> Case:
    """`binary` with a third value of Y and of X. The risk is the Brier score."""
    rng, env = _start(n_rows, seed)
    prior = np.array([0.8, 0.12, 0.08])
    y = rng.choice(3, n_rows, p=prior)
    on = np.array([[0.2, 0.8, 0.5], [0.8, 0.3, 0.6], [0.5, 0.5, 0.2], [0.6, 0.9, 0.8]])
    m = 1 * (rng.random(n_rows) < on[env, y])
    # By M, Y and X.
    chance = np.stack([np.full((3, 3), 1 / 3), np.where(np.eye(3), agree, (1 - agree) / 2)])
    x = (chance[m, y].cumsum(1) < rng.random((n_rows, 1))).sum(1)

    def risk(subset: set[str]) -> float:
        if not subset:
            return float(1 - prior @ prior)
        joint = chance * prior[:, None]
        fitted = (joint / joint.sum(1, keepdims=True)).swapaxes(1, 2)
        brier = np.square(np.eye(3)[None, :, None] - fitted[:, None]).sum(-1)
        return float((chance * brier).sum(2).max(0) @ prior)

    names = np.array(list("abc"))
    return Case(
        pd.DataFrame({"Y": names[y], "M": m, "X": names[x], "E": env}), COLLIDER, ["M"], risk
    )


def product(n_rows: int = 20_000, seed: int = 0, scale: float = 1.0, noise: float = 1.0) -> Case:
    """X = M Y + noise. The predictor is m x / (m^2 + noise^2), and M may lie in [-2, 2]."""
    rng, env = _start(n_rows, seed)
    y = rng.normal(size=n_rows)
    m = np.array([-0.8, -0.3, 0.3, 0.8])[env] * y + rng.normal(size=n_rows)
    x = m * y + noise * rng.normal(size=n_rows)

    def risk(subset: set[str]) -> float:
        if not subset:
            return scale**2
        ys = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
        ms = np.linspace(0, 2, 401)
        loss = (noise**4 * ys**2 + ms**2 * noise**2) / (ms**2 + noise**2) ** 2
        return float(loss.max(1).mean()) * scale**2

    data = (pd.DataFrame({"Y": y, "M": m, "X": x}) * scale).assign(E=env)
    return Case(data, COLLIDER, ["M"], risk, {"M": (-2 * scale, 2 * scale)})


def two_mutable(n_rows: int = 60_000, seed: int = 0, parent: bool = False) -> Case:
    """Discrete, with random tables; every pair of policies is tried.

    A has three levels, and B can learn of Y through it alone. With `parent`, A is instead
    a cause of Y, and B its child.
    """
    rng, env = _start(n_rows, seed)
    levels = {"P": 2, "Y": 2, "A": 3, "B": 2, "X": 2, "Z": 2}
    parents = {"P": "", "Y": "P", "A": "Y", "B": "A", "X": "YAB", "Z": "YB"}
    if parent:
        parents = {"P": "", "A": "P", "Y": "PA", "B": "Y", "X": "YAB", "Z": "YB"}
    tables = {
        v: 0.8 * rng.dirichlet(np.ones(levels[v]), (N_ENVS, *(levels[p] for p in above)))
        + 0.2 / levels[v]
        for v, above in parents.items()
    }
    rows: dict[str, np.ndarray] = {}
    for v, above in parents.items():
        chance = tables[v][(env * (v in "AB"), *(rows[p] for p in above))]
        rows[v] = (chance.cumsum(1) < rng.random((n_rows, 1))).sum(1)

    def joint(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        factors = [{"A": a, "B": b}.get(v, tables[v][0]) for v in parents]
        return np.einsum(",".join(parents[v] + v for v in parents) + "->YPABXZ", *factors)

    def policies(v: str) -> list[np.ndarray]:
        choices = itertools.product(range(levels[v]), repeat=levels[parents[v]])
        return [np.eye(levels[v])[list(choice)] for choice in choices]

    def risk(subset: set[str]) -> float:
        hidden = tuple(i for i, v in enumerate("YPABXZ") if v in set("PXZ") - subset)
        seen = joint(np.ones_like(tables["A"][0]), np.ones_like(tables["B"][0]))
        seen = seen.sum(hidden, keepdims=True)
        loss = (np.arange(2).reshape(2, 1, 1, 1, 1, 1) - seen[1] / seen.sum(0)) ** 2
        return max(float((joint(a, b) * loss).sum()) for a in policies("A") for b in policies("B"))

    data = pd.DataFrame(rows).assign(A=np.array(["low", "mid", "high"])[rows["A"]], E=env)
    return Case(data, [(p, v) for v in parents for p in parents[v]], ["A", "B"], risk)
