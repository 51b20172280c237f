"""The blend with a further learner, on the real tables. It needs `pip install catboost`."""

import warnings

import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from joblib import Parallel, delayed
from sklearn.compose import TransformedTargetRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor

from benchmarks.common import parser, show, timed
from benchmarks.corpus import Table, read_corpus
from minimaxcausal.api.discover import read_inputs
from minimaxcausal.api.select import select_subset, stage_options
from minimaxcausal.model.rows import predict
from minimaxcausal.options import checked
from minimaxcausal.training.fit import fit_blend
from minimaxcausal.utils.runner import SERIAL
from minimaxcausal.utils.threads import single_threaded


def learners(n_columns: int, iterations: int) -> dict:
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    kernel = Nystroem(gamma=0.25 / n_columns, n_components=200)
    # It learns a shuffled target.
    shuffled = {"func": np.random.default_rng(0).permutation, "inverse_func": np.asarray}
    return {
        "catboost": CatBoostRegressor(iterations=iterations, learning_rate=0.1, **quiet),
        "kernel": make_pipeline(StandardScaler(), kernel, RidgeCV(np.geomspace(0.01, 100, 9))),
        "useless": TransformedTargetRegressor(
            ExtraTreeRegressor(), **shuffled, check_inverse=False
        ),
    }


def run(table: Table, train: pd.DataFrame, test: pd.DataFrame, iterations: int) -> pd.DataFrame:
    """The graph and the classes are found once, and each blend is fitted on them."""
    warnings.simplefilter("ignore")
    options = checked("select", {})
    prepared = read_inputs(table.formula, table.env, train, options)
    data, design, found = prepared.dataset, prepared.design, {}
    values, columns = design.encode(test, data.covariates), range(len(data.covariates))

    def errors(predictor: object) -> pd.Series:
        return table.errors(test, pd.Series(design.decode(predict(predictor, values)), test.index))

    with single_threaded():
        selection, shared = timed(
            select_subset, data, *stage_options(prepared, options)[:2], SERIAL
        )
        for name, learner in ({"default": None} | learners(len(columns), iterations)).items():
            given = {"learners": None if learner is None else {name: learner}}
            own = stage_options(prepared, options | given)[2]
            (blend, _), seconds = timed(fit_blend, selection, own, {}, SERIAL)
            found[name], found[f"{name} time"] = errors(blend.predictor), shared + seconds
            if name == "catboost":
                found["catboost alone"] = errors(own.learners[0].fit(data, columns, 0))
    return pd.DataFrame(found).assign(table=table.name, collection=table.collection)


def main() -> None:
    arguments = parser(__doc__, data=True)
    arguments.add_argument("--iterations", type=int, default=200)
    arguments.add_argument("--tables", nargs="+")
    args = arguments.parse_args()
    tables = [t for t in read_corpus(args.data_dir, args.tables) if t.kind != "multiclass"]
    calls = [delayed(run)(t, *split, args.iterations) for t in tables for split in t.splits()]
    worst = pd.concat(Parallel(-1, batch_size=1)(calls)).groupby(["collection", "table"]).max()
    ratios = worst[["catboost", "kernel", "useless"]].div(worst["default"], axis=0)
    ratios["catboost over alone"] = worst["catboost"] / worst["catboost alone"]
    ratios["kernel time"] = worst["kernel time"] / worst["default time"]
    show("The worst held-out error with each learner, over the default's", ratios, index=True)
    logs = np.log(ratios)
    means = pd.concat([logs.groupby("collection").mean(), logs.agg(["mean", "max"])])
    show("Geometric means, and the worst table", np.exp(means), index=True)


if __name__ == "__main__":
    main()
