"""Every method's held-out error: the tunnel, the weather, the paper's sample, random models."""

from pathlib import Path

import pandas as pd

import minimaxcausal as mc
from benchmarks.common import LIGHT_TUNNEL, light_tunnel, parser, show, syn2_splits
from simulations.random_models import random_model


def scores(*args, **kwargs) -> pd.Series:
    comparison = mc.compare(*args, **kwargs)
    for sentence in comparison.caveats():
        print(sentence)
    return comparison.tidy().set_index("method")["max_mse"]


def tunnel(folder: Path, methods: list[str] | None) -> None:
    train, test = light_tunnel(folder)
    table = mc.compare(LIGHT_TUNNEL, "env", train, methods, test).tidy()
    everything = mc.compare("Y ~ .", "env", train, {"minimax, Y ~ .": "minimax"}, test).tidy()
    show("Light tunnel", pd.concat([table, everything]))


def weather(folder: Path, methods: list[str] | None) -> None:
    comparison = mc.compare("avg_temp ~ .", "city", pd.read_csv(folder / "weather.csv"), methods)
    show("Daily weather, without each city", comparison.by_env())


def syn2(folder: Path, methods: list[str] | None) -> None:
    splits = syn2_splits(folder)
    runs = [scores("Y ~ .", "E", train, methods, test) / train["Y"].var() for train, test in splits]
    means = pd.concat(runs, axis=1).mean(axis=1)
    show("paper_syn2, ten splits", {"score": means, "over_mean": means / means["mean"]}, True)


def random(methods: list[str] | None, first: int, count: int) -> None:
    """Trained where shifts span [-1, 1], and scored where they span [-2.5, 2.5]."""
    runs = []
    for seed in range(first, first + count):
        model = random_model(seed)
        train, test = model.sample(1500, seed=seed), model.sample(3000, seed=seed + 1, reach=2.5)
        runs.append(scores("Y ~ .", "E", train, methods, test))
    table = pd.concat(runs, axis=1)
    show("Scores by model", table.set_axis(range(first, first + count), axis=1).T, index=True)
    ranks = table.rank(na_option="bottom")
    summary = pd.DataFrame({"mean_rank": ranks.mean(axis=1), "median_score": table.median(axis=1)})
    show(f"{count} random models", summary.sort_values("mean_rank"), index=True)


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("part", choices=["tunnel", "weather", "syn2", "random"])
    arguments.add_argument("--methods", nargs="+", help="by default all; include mean and ols")
    arguments.add_argument("--first-seed", type=int, default=1000)
    arguments.add_argument("--models", type=int, default=20)
    args = arguments.parse_args()
    if args.part == "random":
        random(args.methods, args.first_seed, args.models)
    else:
        parts = {"tunnel": tunnel, "weather": weather, "syn2": syn2}
        parts[args.part](args.data_dir, args.methods)


if __name__ == "__main__":
    main()
