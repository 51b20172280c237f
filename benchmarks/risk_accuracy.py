"""Estimated worst-case risks against exact ones, and screening against refining every class."""

import warnings

import numpy as np
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import members, parser, show
from benchmarks.risk_speed import model_with, search
from minimaxcausal.results.fit import state_of
from minimaxcausal.risk.search import Search
from minimaxcausal.utils.runner import Runner
from simulations import exact_models

FAMILIES = {
    "linear": [{"scale": 1e-3}, {"scale": 1.0}, {"scale": 1e4}, {"extra": 3}],
    "correlated": [{"correlation": r} for r in (0.8, 0.9, 0.95, 0.98)],
    "binary": [{}, {"base": 0.3, "agree": 0.8}, {"base": 0.15, "agree": 0.97}],
    "three_classes": [{}, {"agree": 0.8}],
    "product": [{}, {"noise": 0.5, "scale": 1e3}, {"noise": 1.5, "scale": 1e-2}],
    "two_mutable": [{}, {"parent": True}],
}


def risk_errors(family: str, setting: dict, seed: int) -> list[float]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    case = getattr(exact_models, family)(seed=seed, **setting)
    known = {"graph": case.edges, "mutable": case.mutable, "bounds": case.bounds}
    fit = mc.select_invariance("Y ~ .", "E", case.data, random_state=seed, n_jobs=1, **known)
    return [row.risk / case.risk(members(row.subset)) - 1 for row in fit.tidy().itertuples()]


def exact(n_seeds: int, n_rows: int | None) -> None:
    rows, size = [], {"n_rows": n_rows} if n_rows else {}
    for family, settings in FAMILIES.items():
        jobs = enumerate(settings * n_seeds)
        runs = Parallel(-1)(delayed(risk_errors)(family, size | one, seed) for seed, one in jobs)
        errors, largest = np.concatenate(runs), np.array([np.abs(run).max() for run in runs])
        summary = {"models": len(runs), "within_25%": sum(largest <= 0.25), "classes": len(errors)}
        summary |= {"mean_%": 100 * errors.mean(), "largest_%": 100 * largest.max()}
        rows.append({"family": family, **summary})
    show("Error of every class's risk", rows)


def screening(n_seeds: int) -> None:
    rows = []
    for seed in range(n_seeds):
        truth = model_with(200 + 50 * (seed % 3), 12, seed, n_mutable=2)
        fit, _ = search(truth, truth.sample(1500, seed=seed))
        model = state_of(fit).risk_model
        everything = Search(model.engine, model.space, model.options, Runner())
        everything.refine(list(model.space))
        risks = {bits: refined.score.risk(1) for bits, refined in everything.refined.items()}
        loss = risks[model.class_of(fit.subset)] / min(risks.values()) - 1
        refined = int((fit.tidy()["stage"] == "refined").sum())
        rows.append({"classes": fit.n_classes, "refined": refined, "loss_%": 100 * loss})
    show("Risk of the choice after screening, over the least from refining all", rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=["exact", "screening"])
    arguments.add_argument("--seeds", type=int, default=3)
    arguments.add_argument("--rows", type=int, help="by default 20,000 to 60,000")
    args = arguments.parse_args()
    if args.part == "exact":
        exact(args.seeds, args.rows)
    else:
        screening(args.seeds)


if __name__ == "__main__":
    main()
