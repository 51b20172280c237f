"""The corpus of real multi-site tables, and its protocol. docs/benchmarks.md describes both."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

COLLECTIONS = ("real", "sites")
# The tables of `sites` have scores for the last two as well.
PEERS = ("mean", "ols", "boosting", "forest", "anchorboost", "catboost", "gpboost")


@dataclass(frozen=True)
class Table:
    """`peers` holds the other methods' scores, and `roots` the variables that nothing causes."""

    name: str
    collection: str
    rows: pd.DataFrame
    target: str
    env: str
    kind: str
    interventional: bool
    roots: tuple[str, ...]
    fold_of: dict[str, int]
    peers: pd.Series

    @property
    def formula(self) -> str:
        return f"`{self.target}` ~ ."

    def whole(self) -> pd.DataFrame:
        return self.filled(self.rows, self.rows)

    def splits(self, fill: bool = True) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """The training rows and the held-out rows of each fold."""
        folds = self.rows[self.env].map(self.fold_of)
        for fold in sorted(folds.unique()):
            train, test = self.rows[folds != fold], self.rows[folds == fold]
            yield (self.filled(train, train), self.filled(test, train)) if fill else (train, test)

    def few_sites(self, count: int, draw: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows of so many environments, chosen at random, and the rows of the others."""
        labels = sorted(self.rows[self.env].unique())
        generator = np.random.default_rng([count, draw, len(self.rows)])
        chosen = self.rows[self.env].isin(generator.choice(labels, count, replace=False))
        train = self.rows[chosen]
        return self.filled(train, train), self.filled(self.rows[~chosen], train)

    def filled(self, rows: pd.DataFrame, train: pd.DataFrame) -> pd.DataFrame:
        """Gaps take the training median or a label, and unseen labels the commonest one."""
        rows = rows.copy()
        for name in rows.columns.drop([self.target, self.env]):
            if pd.api.types.is_numeric_dtype(train[name]):
                rows[name] = rows[name].fillna(train[name].median())
            else:
                known, labels = (t[name].astype(object).fillna("missing") for t in (train, rows))
                labels = labels.where(labels.isin(known), known.mode()[0])
                rows[name] = labels.astype(str).astype("category")
        return rows

    def errors(self, test: pd.DataFrame, fitted: pd.Series) -> pd.Series:
        """The mean squared error in each environment. A row without a prediction spoils it."""
        squares = np.square(test[self.target] - fitted)
        return squares.groupby(test[self.env]).agg(lambda part: part.mean(skipna=False))


def read_corpus(
    folder: Path, names: list[str] | None = None, collections: Sequence[str] = COLLECTIONS
) -> list[Table]:
    """The tables of these names, or else all whose target is a number or a class."""
    tables = {t.name: t for collection in collections for t in _read(folder / collection)}
    return [tables[name] for name in names or tables]


def _read(folder: Path) -> Iterator[Table]:
    index = pd.read_csv(folder / "index.csv", index_col="name", keep_default_na=False)
    folds = pd.read_csv(folder / "folds.csv", dtype={"env": str}, keep_default_na=False)
    scores = pd.read_csv(folder / "scores.csv", index_col="name").reindex(index.index)
    for name, about in index[~index["kind"].isin(["survival", "count"])].iterrows():
        yield Table(
            name,
            folder.name,
            pd.read_csv(folder / f"{name}.csv", dtype={about["env"]: str}),
            about["target"],
            about["env"],
            "numeric" if about["kind"] == "number" else about["kind"],
            about.get("interventional") == "yes",
            tuple(about.get("roots", "").split()),
            dict(folds.loc[folds["name"] == name, ["env", "fold"]].to_numpy()),
            scores.loc[name].reindex(PEERS).dropna(),
        )


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))
