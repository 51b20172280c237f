"""Simulated tables with a ceiling, a skewed target, a rare event, or a column in another unit."""

import re
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from minimaxcausal.results.fit import Fit
from simulations import targets

N_NEW = 10_000
MICROMOLES = 88.4


def fitted(table: pd.DataFrame) -> Fit:
    return mc.select_invariance("y ~ .", "site", table, n_jobs=1)


def ceiling(seed: int) -> dict:
    new = targets.ceiling(seed + 1, N_NEW)
    ends = fitted(targets.ceiling(seed)).predict_interval(new)
    return {
        "share above 30": (ends > 30).any(axis=1).mean(),
        "coverage": new["y"].between(ends["lower"], ends["upper"]).mean(),
    }


def skewed(seed: int) -> dict:
    new = targets.skewed(seed + 1, N_NEW)
    ends = fitted(targets.skewed(seed)).predict_interval(new)
    return {"below": (new["y"] < ends["lower"]).mean(), "above": (new["y"] > ends["upper"]).mean()}


def rare_event(seed: int) -> dict:
    result = {}
    for name, slopes in {"one cause": (1.0, 0.0), "two causes": (0.8, 0.6)}.items():
        table, _ = targets.rare_event(seed, slopes=slopes)
        new, risk = targets.rare_event(seed + 1, N_NEW, slopes=slopes)
        fits = fitted(table), smf.logit("y ~ a + b + z", table).fit(disp=0)
        ours, theirs = (np.mean((fit.predict(new) - risk) ** 2) / risk.var() for fit in fits)
        result |= {
            f"{name}: ours": ours,
            f"{name}: logistic": theirs,
            f"{name}: ratio": ours / theirs,
        }
    return result


def units(seed: int) -> dict:
    fit, new = fitted(targets.laboratory(seed)), targets.laboratory(seed + 1, 200)

    def said(rows: pd.DataFrame) -> str:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mc.MinimaxCausalWarning)
            fit.predict(rows)
        return " ".join(str(warning.message) for warning in caught)

    text = said(new.assign(creatinine=new["creatinine"] * MICROMOLES))
    factor = re.search(r'"creatinine".*factor of about ([\d.]*\d)\.', text)
    return {
        "factor named": float(factor[1]) if factor else 0.0,
        "ordinary rows warn": bool(said(new)),
        "a shift of 2 deviations warns": bool(said(new.assign(height=new["height"] + 18))),
    }


def run(seed: int) -> pd.Series:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    cases = (ceiling, skewed, rare_event, units)
    return pd.concat({case.__name__: pd.Series(case(seed), dtype=float) for case in cases})


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=20)
    # Seeds below 1000 guided the design.
    seeds = range(1000, 1000 + 2 * arguments.parse_args().seeds, 2)
    runs = pd.DataFrame(Parallel(-1)(delayed(run)(seed) for seed in seeds))
    show(f"Over {len(runs)} seeds", runs.agg(["mean", "min", "max"]).T, index=True)


if __name__ == "__main__":
    main()
