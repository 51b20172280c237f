"""The real tables with a censored or a counted target, and their protocol."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import mean_poisson_deviance
from statsmodels.duration.survfunc import SurvfuncRight

from benchmarks.corpus import Table

# It fixes the censoring time.
LEFT_OUT = ["start_month"]


@dataclass(frozen=True)
class CensoredTable(Table):
    horizon: float

    @property
    def formula(self) -> str:
        return "Surv(time, event) ~ ."

    @property
    def options(self) -> dict:
        return {"horizon": self.horizon}

    def score(self, rows: pd.DataFrame, fitted: pd.Series) -> float:
        """The Brier score of one environment, weighted for its censoring."""
        time, event = rows["time"].to_numpy(), rows["event"].to_numpy() == 1
        # An event comes just before a censoring at the same time.
        curve = SurvfuncRight(time - 1e-7 * event, ~event)
        place = np.searchsorted(curve.surv_times, np.minimum(time - 1e-7, self.horizon), "right")
        has_come = event & (time <= self.horizon)
        known = has_come | (time > self.horizon)
        weights = 1 / np.append(1, curve.surv_prob)[place[known]]
        return float(np.average(np.square(has_come - fitted)[known], weights=weights))


@dataclass(frozen=True)
class CountedTable(Table):
    exposure: str

    @property
    def formula(self) -> str:
        return super().formula + f" + offset(log({self.exposure}))" * bool(self.exposure)

    @property
    def options(self) -> dict:
        return {"family": "poisson"}

    def score(self, rows: pd.DataFrame, fitted: pd.Series) -> float:
        return mean_poisson_deviance(rows[self.target], fitted)


def read_event_tables(folder: Path) -> list[CensoredTable | CountedTable]:
    folder = folder / "sites"
    index = pd.read_csv(folder / "index.csv", index_col="name", keep_default_na=False)
    folds = pd.read_csv(folder / "folds.csv", dtype={"env": str}, keep_default_na=False)
    tables = []
    for name, peers in pd.read_csv(folder / "event_scores.csv", index_col="name").iterrows():
        about, rows = index.loc[name], pd.read_csv(folder / f"{name}.csv", dtype={"env": str})
        common = (
            *(name, folder.name, rows.drop(columns=LEFT_OUT, errors="ignore"), about["target"]),
            *("env", about["kind"], False, ()),
            dict(folds.loc[folds["name"] == name, ["env", "fold"]].to_numpy()),
            peers.dropna(),
        )
        tables.append(
            CensoredTable(*common, float(about["horizon"]))
            if about["kind"] == "survival"
            else CountedTable(*common, about["exposure"])
        )
    return tables
