"""Whether worst-case risk ranks the classes as their worst deployment error does.

The models are the paper's simulated ones. Each predictor is scored in five ways, from the paper's
own test to the true worst case of the generating equations. Only X9 can move an error: X10, the
other mutable variable, has no effects. X9's one cause is Y, so its worst case is found by brute
force, with none of the risk engine.
"""

from collections.abc import Callable
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed

import minimaxcausal as mc
from benchmarks.common import members, parser, show, show_means
from benchmarks.paper import MUTABLE, as_published, graphs, split
from minimaxcausal.api.select import stage_options
from minimaxcausal.baselines import Fold
from minimaxcausal.baselines.surgery import validation_losses
from minimaxcausal.datasets.synthetic import draw_signals
from minimaxcausal.frame import prepare
from minimaxcausal.graph.dag import as_dag
from minimaxcausal.options import checked
from minimaxcausal.results.fit import state_of
from minimaxcausal.utils.threads import single_threaded

NOISE, MIDDLE_ENV = 0.1, 10.5
N_ROWS, N_VALUES, N_BANDS, N_RANDOM_ENVS = 3000, 15, 15, 200
Predict = Callable[[pd.DataFrame], pd.Series]


class Study:
    """One draw of the equations, its training rows, and the ways to score a predictor."""

    def __init__(self, graph: nx.DiGraph, seed: int) -> None:
        self.graph, (self.train, self.test) = as_dag(graph), split(graph, seed)
        self._signal = draw_signals(self.graph, MUTABLE, np.random.default_rng(seed))
        self._noise = np.random.default_rng([seed, 1]).normal(0, NOISE, (len(graph), N_ROWS))
        gains = self.test["E"].unique() - MIDDLE_ENV
        self._many = pd.concat([self._rows(g).assign(E=g) for g in gains], ignore_index=True)
        values = np.linspace(*self.train["X9"].quantile([0.005, 0.995]), N_VALUES)
        self._set = pd.concat([self._rows(0, x9) for x9 in values], ignore_index=True)

    def _rows(self, gain: float, x9: float | None = None) -> pd.DataFrame:
        columns = {}
        for name, noise in zip(nx.topological_sort(self.graph), self._noise, strict=True):
            columns[name] = self._signal(name, columns) * (gain if name in MUTABLE else 1) + noise
            if name == "X9" and x9 is not None:
                columns[name] = np.full(N_ROWS, x9)
        return pd.DataFrame(columns)

    def scores(self, predict: Predict) -> dict[str, float]:
        def squares(rows: pd.DataFrame) -> pd.Series:
            return np.square(rows["Y"] - predict(rows)) / self.train["Y"].var()

        tests = {
            "published": as_published(self.train, self.test, "E"),
            "100_rows": self.test,
            "many_rows": self._many,
        }
        result = {k: squares(rows).groupby(rows["E"]).mean().max() for k, rows in tests.items()}
        # Each half of the rows chooses X9 for each band of Y, and the other half scores that.
        losses = pd.DataFrame(squares(self._set).to_numpy().reshape(N_VALUES, N_ROWS).T)
        band, half = pd.qcut(self._set["Y"][:N_ROWS], N_BANDS, labels=False), np.arange(N_ROWS) % 2
        choice = losses.groupby([half, band]).mean().to_numpy().argmax(1).reshape(2, N_BANDS)
        # A random environment sets X9 to a value of its own in each third of Y's range.
        thirds = losses.groupby(band // (N_BANDS // 3)).mean().to_numpy()
        drawn = np.random.default_rng(0).integers(N_VALUES, size=(N_RANDOM_ENVS, 3))
        result["random_envs"] = thirds[range(3), drawn].mean(1).max()
        return result | {
            "true_worst": losses.to_numpy()[range(N_ROWS), choice[1 - half, band]].mean()
        }


def classes(seed: int) -> pd.DataFrame:
    """Every class of Syn2, with the true graph: its risk, its validation loss and its scores."""
    study = Study(graphs()["Syn2"], seed)
    train, known = study.train, {"graph": study.graph, "mutable": MUTABLE}
    fit = mc.select_invariance("Y ~ .", "E", train, search="all", n_jobs=1, **known)
    model, prepared = state_of(fit).risk_model, prepare("Y ~ .", "E", train)
    options = stage_options(prepared, checked("select", known))
    with single_threaded():
        losses = validation_losses(Fold(prepared.dataset, *options), model.structure)
    return pd.DataFrame(
        {
            "risk": row.risk / train["Y"].var(),
            "validation": losses[model.class_of(members(row.subset))],
            **study.scores(partial(fit.predict, subset=row.subset)),
        }
        for row in fit.tidy().itertuples()
    )


def densest(seed: int) -> pd.DataFrame:
    """Least squares beside our two predictors, with the learned graph."""
    study = Study(graphs()["densest"], seed)
    fit = mc.select_invariance("Y ~ .", "E", study.train, n_jobs=1)
    names = study.train.columns.drop(["Y", "E"])
    ols = sm.OLS(study.train["Y"], study.train[names].assign(one=1)).fit()
    predictors = {
        "minimax": fit.predict,
        "subset": partial(fit.predict, subset=fit.subset),
        "ols": lambda rows: ols.predict(rows[names].assign(one=1)),
    }
    return pd.DataFrame({name: study.scores(one) for name, one in predictors.items()}).T


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--repeats", type=int, default=10)
    seeds = range(arguments.parse_args().repeats)
    tables = Parallel(-1)(delayed(classes)(seed) for seed in seeds)
    rankers = ["risk", "validation", "many_rows", "true_worst"]
    correlations = [t.corr("spearman").loc[rankers, "published":] for t in tables]
    show_means("Rank correlation over Syn2's classes", correlations)
    chosen = [
        pd.DataFrame({k: t.loc[t[k].idxmin(), "published":] for k in rankers}).T for t in tables
    ]
    show_means("Scores of the class that each ranks first", chosen)
    spreads = [t.drop(columns="validation").agg(["min", "median", "max"]) for t in tables]
    show_means("Range over the classes", spreads)
    errors = pd.concat([t["risk"] / t["true_worst"] for t in tables])
    show("Risk over the true worst case", errors.quantile([0, 0.05, 0.5, 0.95, 1]), index=True)
    show_means("The densest graph", Parallel(-1)(delayed(densest)(seed) for seed in seeds))


if __name__ == "__main__":
    main()
