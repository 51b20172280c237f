"""How often the 95% intervals of an equation's fixed terms hold the true log odds ratio."""

import warnings

import pandas as pd
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import parser, show
from simulations.studies import KINDS, SLOPES, study


def run(kind: str, seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    known = {"graph": [(name, "y") for name in SLOPES.index], "mutable": [], "n_jobs": 1}
    fit = mc.select_invariance("y ~ .", "site", study(kind, seed), **known)
    found = fit.equation(SLOPES.index).tidy()[1:].set_axis(SLOPES.index.rename("term"))
    covered = SLOPES.between(found["conf_low"], found["conf_high"])
    return found[["std_error"]].assign(kind=kind, covered=covered, bias=found["estimate"] - SLOPES)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=200)
    seeds = range(arguments.parse_args().seeds)
    runs = Parallel(-1)(delayed(run)(kind, seed) for kind in KINDS for seed in seeds)
    groups = pd.concat(runs).groupby(["kind", "term"], sort=False)
    show("Means over the seeds", groups.mean().assign(spread=groups["bias"].std()), True)


if __name__ == "__main__":
    main()
