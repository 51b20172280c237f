"""Adapting from a site's inputs: the light tunnel, reversed children, harmless changes, naming."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LinearRegression, LogisticRegression

import minimaxcausal as mc
from benchmarks.common import LIGHT_TUNNEL, light_tunnel, parser, show, timed
from simulations import deployment
from simulations.new_sites import CHAIN, SHAPES, chain, children
from simulations.sites import MILD, STRONG

N_ROWS = 200
# An offset, a factor for the causes' effect, and one for the noise.
CHANGES = {"offset": (2.0, 1, 1), "slope": (0, -1, 1), "noise": (0, 1, 2.5)}


def tunnel(folder: Path) -> None:
    train, test = light_tunnel(folder)
    mc.select_invariance(LIGHT_TUNNEL, "env", train[::20], n_jobs=1)  # loads the libraries
    fit, seconds = timed(mc.select_invariance, LIGHT_TUNNEL, "env", train, n_jobs=1)
    many = test[test["env"] == "test_0"].sample(10_000, replace=True, random_state=0)
    print(
        f"A first adapt to 10,000 rows takes {timed(fit.adapt, many)[1] / seconds:.3f} of the fit."
    )
    rows = []
    for env, part in test.groupby("env"):
        part = part.sample(frac=1, random_state=0)
        fits = {"plain": fit, "adapted": fit.adapt(part[:500].drop(columns="Y"))}
        errors = {
            name: _error(part[500:], one.predict(part[500:]), "Y") for name, one in fits.items()
        }
        rows.append(
            {"env": env, **errors, "stated": fits["adapted"].glance()["held_out_mse"].item()}
        )
    show("Light tunnel, on the rows that were not adapted to", rows)


def _error(rows: pd.DataFrame, fitted: np.ndarray | pd.Series, target: str = "y") -> float:
    return float(np.mean(np.square(rows[target] - fitted)))


def reversed_child(slopes: tuple[float, ...], shape: str, binary: bool, seed: int) -> dict:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    train, new = (
        children(*size, shape, binary) for size in ((slopes, 150, seed), ([-1], 4000, seed + 1))
    )
    fit = mc.select_invariance("y ~ .", "site", train, n_jobs=1)
    given, later, inputs = new[:N_ROWS], new[N_ROWS:], new.columns.drop(["y", "site"])
    local = fit.adapt(given[inputs])

    def rival(rows: pd.DataFrame, names: list[str]) -> float:
        model = (LogisticRegression(C=100) if binary else LinearRegression()).fit(
            rows[names], rows["y"]
        )
        x = later[names]
        return _error(later, model.predict_proba(x)[:, 1] if binary else model.predict(x))

    ours = _error(later, local.predict(later))
    ends = None if binary else local.predict_interval(later)
    return {
        "shape": shape,
        "binary": binary,
        "over_labelled": ours / rival(given, list(inputs)),
        "over_safe": ours / rival(train, ["a", "b", "z"]),
        "stated_over_real": local.glance()["held_out_mse"].item() / ours,
        "coverage": np.nan
        if ends is None
        else later["y"].between(ends["lower"], ends["upper"]).mean(),
    }


def harmless_changes(
    slopes: tuple[float, ...], n_children: int, binary: bool, seed: int
) -> list[dict]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    train = deployment.assays(list(slopes), 250, seed, n_children, binary)
    fit, found = mc.select_invariance("y ~ .", "site", train, n_jobs=1), []
    slope = np.random.default_rng(seed).uniform(min(slopes), max(slopes))
    for change in deployment.HARMLESS:
        new = deployment.harmless(change, slope, seed + 1, n_children, binary)
        local, later = fit.adapt(new[:300].drop(columns="y")), new[300:]
        ratio = _error(later, local.predict(later)) / _error(later, fit.predict(later))
        study = {"binary": binary, "children": n_children, "mutable": np.ptp(slopes) > 0}
        found.append({**study, "change": change, "seed": seed, "ratio": ratio})
    return found


def sicker_site(seed: int) -> list[dict]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    fit = mc.select_invariance("y ~ .", "site", deployment.case_mix(5, 250, seed), n_jobs=1)
    new = deployment.case_mix(1, 3000, seed + 3, sicker=True)
    local, later = fit.adapt(new[:600].drop(columns="y")), new[600:]
    ratio = _error(later, local.predict(later)) / _error(later, fit.predict(later))
    return [{"binary": 1, "change": "case mix", "seed": seed, "ratio": ratio}]


def naming(curved: bool, seed: int) -> list[dict]:
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    fit, found = (
        mc.select_invariance("y ~ .", "site", chain(5, 200, seed, None, curved), n_jobs=1),
        [],
    )
    cases = [(name, kind) for name in ("nothing", *CHAIN) for kind in CHANGES]
    for number, (name, kind) in enumerate(cases):
        if kind == "slope" and name in ("age", "dose"):
            continue
        new = chain(1, N_ROWS, 100 * seed + number, {name: CHANGES[kind]}, curved)
        shifts = fit.diagnose(new.drop(columns="y")).shifts
        named = set(shifts.loc[shifts["status"] == "changed", "variable"])
        kind = kind if name in CHAIN else name
        found.append(
            {"curved": curved, "change": kind, "exactly_right": named == {name} & {*CHAIN}}
        )
    return found


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("part", choices=["tunnel", "reversed", "harmless", "naming"])
    arguments.add_argument("--seeds", type=int, default=50)
    arguments.add_argument("--mild", action="store_true", help="a child that training trusts")
    arguments.add_argument("--shapes", nargs="+", default=SHAPES, choices=SHAPES)
    args = arguments.parse_args()
    # The rules were chosen on seeds below 2000.
    seeds = range(2000, 2000 + 2 * args.seeds, 2)
    if args.part == "tunnel":
        tunnel(args.data_dir)
    elif args.part == "reversed":
        slopes = MILD if args.mild else STRONG
        jobs = [
            (slopes, shape, b, seed)
            for shape in args.shapes
            for b in (False, True)
            for seed in seeds
        ]
        runs = pd.DataFrame(
            Parallel(-1, batch_size=1)(delayed(reversed_child)(*job) for job in jobs)
        )
        groups = runs.assign(won_back=runs["over_safe"] < 0.5).groupby(["binary", "shape"])
        table = groups.mean().assign(worst_over_safe=groups["over_safe"].max())
        show(f"A reversed child and {N_ROWS} rows, {args.seeds} seeds", table, index=True)
    elif args.part == "harmless":
        studies = itertools.cycle(itertools.product([(1.0,) * 5, STRONG], [1, 2, 3]))
        jobs = [(*one, b, seed) for seed, one in zip(seeds, studies, strict=False) for b in (0, 1)]
        calls = [delayed(harmless_changes)(*job) for job in jobs]
        runs = Parallel(-1, batch_size=1)([*calls, *map(delayed(sicker_site), seeds)])
        runs = pd.concat(map(pd.DataFrame, runs))
        table = runs.groupby(["binary", "change"])["ratio"].agg(["mean", "min", "max", "size"])
        show("The adapted fit's error over the original's", table, index=True)
        show("The worst runs", runs.nlargest(5, "ratio"))
    else:
        runs = Parallel(-1)(delayed(naming)(c, seed) for c in (False, True) for seed in seeds)
        table = (
            pd.concat(map(pd.DataFrame, runs)).groupby(["curved", "change"]).agg(["mean", "size"])
        )
        show("Sites where exactly the changed variable is named", table, index=True)


if __name__ == "__main__":
    main()
