"""Simulated studies, each with a new site in which some mechanism differs from training."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

SHAPES = ("one child", "two children", "descendant", "shared descendant", "second cause")
CHAIN = ("age", "volume", "ratio", "dose", "marker", "score")


def children(
    slopes: Sequence[float], n_per_site: int, seed: int, shape: str, binary: bool = False
) -> pd.DataFrame:
    """y follows a and b, and its child m follows y by the site's slope. z is noise.

    By `shape`, there is also a second such child k, or a descendant d of m, which may follow y too.
    Or m has the second cause a.
    """
    rng = np.random.default_rng(seed)
    site = np.arange(n_per_site * len(slopes)) % len(slopes)
    a, b, z, *noise = rng.normal(size=(6, len(site)))
    y = a + 0.8 * b + noise[0]
    if binary:
        y = (rng.random(len(site)) < special.expit(1.5 * a + b)).astype(float)
    signal, slope = 2 * y if binary else y, np.array(slopes)[site]
    m = slope * signal + 0.7 * noise[1] + (shape == "second cause") * a
    more = {
        "two children": {"k": 0.8 * slope * signal + 0.5 * z + noise[2]},
        "descendant": {"d": 0.9 * m + 0.6 * noise[2]},
        "shared descendant": {"d": 0.9 * m + 0.6 * signal + noise[2]},
    }
    columns = {"y": y, "a": a, "b": b, "z": z, "m": m, **more.get(shape, {})}
    return pd.DataFrame({**columns, "site": site})


def chain(
    n_sites: int,
    n_per_site: int,
    seed: int,
    changes: Mapping[str, tuple[float, float, float]] | None = None,
    curved: bool = False,
) -> pd.DataFrame:
    """age -> volume -> ratio, volume -> y <- dose, and y -> marker -> score.

    The mean of age differs by site. `changes` gives some variables an offset, a factor for their
    causes' effect, and one for their noise. What lies below them follows.
    """
    rng, changes = np.random.default_rng(seed), changes or {}
    site = np.arange(n_sites * n_per_site) % n_sites
    bend = (lambda x: 1.5 * np.tanh(x)) if curved else (lambda x: x)

    def made(name: str, effect: np.ndarray | float, noise: float) -> np.ndarray:
        offset, slope, spread = changes.get(name, (0, 1, 1))
        return offset + slope * effect + spread * noise * rng.normal(size=len(site))

    age = made("age", 0.4 * (site - (n_sites - 1) / 2), 1)
    volume = made("volume", bend(age), 0.6)
    ratio, dose = made("ratio", bend(volume), 0.4), made("dose", 0, 1)
    y = made("y", volume + 0.7 * dose, 0.8)
    marker = made("marker", y, 0.5)
    columns = zip(
        CHAIN, (age, volume, ratio, dose, marker, made("score", bend(marker), 0.5)), strict=True
    )
    return pd.DataFrame({"y": y, **dict(columns), "site": site})
