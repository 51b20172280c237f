"""True independences among mixed, nonlinear variables, and the default test's p-values."""

import numpy as np
import pandas as pd

from minimaxcausal.errors import quiet
from minimaxcausal.frame import prepare
from minimaxcausal.independence.cascade import Cascade
from simulations.sites import visits

EQUAL = [125] * 4
UNEQUAL = [440] + [13] * 13
# Name: (environment sizes, the two variables, the conditioning set). "E" is the environment.
NULLS = {
    "numeric, numeric": (EQUAL, "a", "u", ()),
    "numeric, numeric | numeric": (EQUAL, "x", "y", ("z",)),
    "numeric, numeric | 3 mixed": (EQUAL, "v", "w", ("f", "u", "z")),
    "numeric, numeric | numeric, E": (EQUAL, "m", "n", ("E", "z")),
    "binary, numeric | numeric": (EQUAL, "b", "y", ("z",)),
    "binary, factor | numeric": (EQUAL, "b", "c", ("z",)),
    "factor, numeric | 3 mixed": (EQUAL, "c", "w", ("f", "u", "z")),
    "numeric, E": (EQUAL, "a", "E", ()),
    "numeric, E | numeric": (EQUAL, "y", "E", ("z",)),
    "numeric, E | 3 mixed": (EQUAL, "w", "E", ("f", "u", "z")),
    "binary, E | numeric": (EQUAL, "b", "E", ("z",)),
    "factor, E | numeric": (EQUAL, "c", "E", ("z",)),
    "numeric, unequal E": (UNEQUAL, "a", "E", ()),
    "numeric, unequal E | numeric": (UNEQUAL, "y", "E", ("z",)),
    "numeric, unequal E | 3 mixed": (UNEQUAL, "w", "E", ("f", "u", "z")),
    "binary, unequal E | numeric": (UNEQUAL, "b", "E", ("z",)),
    "factor, unequal E | numeric": (UNEQUAL, "c", "E", ("z",)),
}


def simulate(sizes: list[int], seed: int) -> pd.DataFrame:
    """Nonlinear children of z, u and f, with skewed noise whose spread can depend on them."""
    rng = np.random.default_rng(seed)
    env = np.repeat(np.arange(len(sizes)), sizes)
    n = len(env)

    def skewed() -> np.ndarray:
        return rng.exponential(size=n) - 1

    def shift() -> np.ndarray:
        return rng.uniform(-1, 1, len(sizes))[env]

    z, u, f = shift() + rng.normal(size=n), rng.normal(size=n), rng.integers(3, size=n)
    utilities = np.column_stack([z, -z, np.cos(z)]) + rng.gumbel(size=(n, 3))
    columns = {
        "z": z,
        "u": u,
        "f": np.array(list("pqr"))[f],
        "a": np.exp(rng.normal(size=n)),
        "x": np.sin(2 * z) + 0.5 * skewed(),
        "y": z**2 / 2 + (0.5 + 0.3 * np.abs(z)) * skewed(),
        "v": np.tanh(z + u) + f / 2 + 0.5 * skewed(),
        "w": z * u / 2 + np.cos(z) + (f == 1) * u + 0.7 * skewed(),
        "m": shift() * z + shift() + 0.7 * skewed(),
        "n": np.tanh(z) + shift() * z + 2 * shift() + 0.7 * skewed(),
        "b": rng.logistic(size=n) < 2 * np.sin(z),
        "c": np.array(list("ijk"))[utilities.argmax(1)],
    }
    return pd.DataFrame(columns).assign(E=env)


def p_values(seed: int) -> dict[str, float]:
    results = {}
    for sizes in (EQUAL, UNEQUAL):
        test = Cascade(prepare("a ~ .", "E", simulate(sizes, seed)).dataset, "E", 0.0)
        results |= {
            name: test(*null[1:]).p_value for name, null in NULLS.items() if null[0] is sizes
        }
    return results


CLUSTERED_NULLS = [
    ("a", "site", ()),
    ("y", "site", ("a", "b")),
    ("a", "z", ()),
    ("y", "z", ("a", "b")),
    ("a", "m", ("site", "y")),
]


def clustered_p_values(
    seed: int, moving: bool, cluster: str | bool = "patient"
) -> dict[str, float]:
    """The same for true independences among repeated visits."""
    with quiet():
        data = prepare(
            "y ~ a + b + z + m", "site", visits(seed=seed, moving=moving), cluster
        ).dataset
    test = Cascade(data, "site", 0.0)
    return {
        f"{x}, {y} | {' '.join(given)}": test(x, y, given).p_value
        for x, y, given in CLUSTERED_NULLS
    }
