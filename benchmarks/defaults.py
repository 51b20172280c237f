"""The defaults for untidy tables: keeping rows with gaps, and weighting for uneven censoring."""

import itertools
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from simulations import untidy


def error(fit: object, rows: pd.DataFrame) -> float:
    return float(np.mean(np.square(rows["y"] - fit.predict(rows))))


def hidden_shift(seed: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    train, new = untidy.unmeasured_where_reversed(seed)
    fits = (mc.select_invariance("y ~ .", "site", train, missing=m) for m in ("keep", "drop"))
    return dict(zip(("keep", "drop"), (error(fit, new) for fit in fits), strict=True))


def outcome_gaps(seed: int, binary: bool, strength: float) -> dict:
    """The default's error over that of dropping. A dropping fit takes the median for a new gap."""
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    whole, new = (untidy.gaps_by_outcome(one, binary, strength) for one in (seed, seed + 1000))
    train, gappy = (table.assign(b=table["b"].mask(table["gaps"])) for table in (whole, new))
    keep, drop = (
        mc.select_invariance("y ~ a + b + z", "site", train, missing=one)
        for one in ("keep", "drop")
    )
    filled = gappy.fillna({"b": train["b"].median()})
    return {
        "binary": binary,
        "strength": strength,
        "new rows with such gaps": error(keep, gappy) / error(drop, filled),
        "complete new rows": error(keep, new) / error(drop, new),
        "stated over real": keep.glance()["held_out_mse"].item() / error(keep, gappy),
    }


def censoring(seed: int, kind: str, n_sites: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    table, risk = untidy.uneven_follow_up(seed, kind, n_sites=n_sites)
    fit = mc.select_invariance("Surv(time, event) ~ .", "site", table, horizon=untidy.HORIZON)
    misses = fit.predict(table) - risk
    return {
        "follow-up": kind,
        "sites": n_sites,
        "bias": misses.mean(),
        "ward's bias": misses[table["ward"] == 1].mean() - misses[table["ward"] == 0].mean(),
        "rmse": np.sqrt(np.mean(misses**2)),
        "equation's rmse": np.sqrt(np.mean((fit.equation().predict(table) - risk) ** 2)),
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=20)
    seeds = range(arguments.parse_args().seeds)

    def runs(function: object, *settings: object) -> pd.DataFrame:
        jobs = itertools.product(seeds, *settings)
        return pd.DataFrame(Parallel(-1)(delayed(function)(*job) for job in jobs))

    show("Error where the child is reversed", runs(hidden_shift).agg(["mean", "max"]), True)
    ratios = runs(outcome_gaps, (False, True), (0.0, 1.5, 3.0))
    show("Gaps that depend on the outcome", ratios.groupby(["binary", "strength"]).mean(), True)
    risks = runs(censoring, untidy.FOLLOW_UP, (4, 80))
    show("Against the true risks", risks.groupby(["follow-up", "sites"]).mean(), True)


if __name__ == "__main__":
    main()
