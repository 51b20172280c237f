"""Ridge regression and a random forest, fitted in the same run as the package."""

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.corpus import Table


def site_forest_errors(table: Table, train: pd.DataFrame, test: pd.DataFrame) -> pd.Series:
    """A forest on inputs that are standardised within each environment, held-out ones too."""
    both = pd.concat([train, test], ignore_index=True)
    x = both.drop(columns=[table.target, table.env])
    numbers = [name for name in x.select_dtypes("number") if x[name].nunique() > 2]
    groups = x[numbers].groupby(both[table.env])
    x[numbers] = ((x[numbers] - groups.transform("mean")) / groups.transform("std")).fillna(0)
    x, new = np.split(pd.get_dummies(x).to_numpy(float).clip(-1e6, 1e6), [len(train)])
    return table.errors(test, _forest().fit(x, train[table.target]).predict(new))


def _forest() -> RandomForestRegressor:
    return RandomForestRegressor(min_samples_leaf=5, max_features=1 / 3, random_state=0)


def rival_errors(
    table: Table, train: pd.DataFrame, test: pd.DataFrame, inputs: list[str]
) -> pd.DataFrame:
    """A column for each rival, with its error in each held-out environment."""
    both = pd.get_dummies(pd.concat([train, test])[inputs].copy().assign(**{"(constant)": 1.0}))
    x, new = np.split(both.to_numpy(float), [len(train)])
    rivals = {
        "ridge": make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 4, 13))),
        "forest": _forest(),
    }
    ends = (0, 1) if table.kind == "binary" else (-np.inf, np.inf)
    fits = {name: rival.fit(x, train[table.target]) for name, rival in rivals.items()}
    return pd.DataFrame(
        {name: table.errors(test, fit.predict(new).clip(*ends)) for name, fit in fits.items()}
    )
