"""How often the 90% range holds a row's true risk at simulated new sites."""

import itertools
import warnings

import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from simulations.deployment import risks

MODELS = {"linear": {}, "rare": {"level": -3.5}, "curved": {"curved": True}}


def run(model: str, size: tuple[int, int], spread: float, seed: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    train, new = (
        risks(*one, spread, **MODELS[model]) for one in ((*size, seed), (100, 30, seed + 1))
    )
    ends = mc.select_invariance("y ~ . - risk", "site", train, n_jobs=1).predict_interval(new)
    covered = new["risk"].between(ends["lower"], ends["upper"]).mean()
    return {"model": model, "sites, rows": size, "spread": spread, "covered": covered}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=20)
    arguments.add_argument("--first-seed", type=int, default=1000)
    args = arguments.parse_args()
    seeds = range(args.first_seed, args.first_seed + 2 * args.seeds, 2)
    jobs = itertools.product(MODELS, [(4, 400), (8, 400), (20, 150)], [0, 0.5], seeds)
    runs = pd.DataFrame(Parallel(-1)(delayed(run)(*job) for job in jobs))
    table = runs.pivot_table("covered", ["model", "sites, rows"], "spread")
    show("By the standard deviation of the sites' log odds", table, index=True)


if __name__ == "__main__":
    main()
