"""What `stress` buys and costs, on simulated sites whose child shifts strongly or mildly."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from simulations.sites import MILD, STRONG, sites

# Name: the training slopes, the spread of the sites' levels, the new slope, the rival regression.
SCENARIOS = {
    "reversed": (STRONG, 0.0, -1.0, "y ~ a + b + z"),
    "reversed, site effects": (STRONG, 0.5, -1.0, "y ~ a + b + z"),
    "reversed, 8 sites": (np.linspace(0.6, 2, 8), 0.0, -1.0, "y ~ a + b + z"),
    "reversed, 3 sites": (STRONG[:3], 0.0, -1.0, "y ~ a + b + z"),
    "reversed, 2 sites": (STRONG[::3], 0.0, -1.0, "y ~ a + b + z"),
    "mild": (MILD, 0.0, 1.05, "y ~ a + b + z + m"),
    "mild, 3 sites": ((0.9, 1.05, 1.2), 0.0, 1.05, "y ~ a + b + z + m"),
    "mild, 2 sites": (MILD[::5], 0.0, 1.05, "y ~ a + b + z + m"),
}


def ratio(scenario: str, stress: float | None, seed: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    slopes, level_sd, slope, rival = SCENARIOS[scenario]
    train, new = sites(slopes, 150, seed, level_sd), sites([slope], 2000, seed + 1)
    fits = (
        mc.select_invariance("y ~ .", "site", train, stress=stress, n_jobs=1),
        smf.ols(rival, train).fit(),
    )
    ours, theirs = (np.mean((new["y"] - fit.predict(new)) ** 2) for fit in fits)
    return {"scenario": scenario, "stress": str(stress), "ratio": ours / theirs}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=20)
    arguments.add_argument("--stress", type=float, nargs="*", default=[0, np.inf])
    args = arguments.parse_args()
    # The default was chosen on seeds below 1000.
    seeds = range(1000, 1000 + 2 * args.seeds, 2)
    jobs = [(name, s, seed) for name in SCENARIOS for s in [None, *args.stress] for seed in seeds]
    runs = pd.DataFrame(Parallel(-1)(delayed(ratio)(*job) for job in jobs))
    table = runs.groupby(["scenario", "stress"], sort=False)["ratio"].agg(["mean", "max"])
    show(f"Error in the new site over the rival's, {args.seeds} seeds", table, index=True)


if __name__ == "__main__":
    main()
