"""Intervals, warnings, adaptation and recalibration in one real table's held-out environments."""

import warnings

import numpy as np
import pandas as pd

import minimaxcausal as mc
from benchmarks.common import timed
from benchmarks.corpus import Table
from minimaxcausal.results.fit import Fit

LEVEL = 0.9
CALIBRATION_SHARE = 0.25
N_LABELLED, N_DRAWS = 30, 5


def interval_rows(table: Table, fit: Fit, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """Each held-out row's miss and interval, ours and that of split conformal on random rows."""
    ends, y = fit.predict_interval(test, LEVEL), test[table.target]
    apart = np.random.default_rng(0).random(len(train)) < CALIBRATION_SHARE
    rest, calibration = train[~apart], table.filled(train[apart], train[~apart])
    split = mc.select_invariance(table.formula, table.env, rest, n_jobs=1)
    misses = (calibration[table.target] - split.predict(calibration)).abs()
    half = np.quantile(misses, LEVEL * (1 + 1 / len(misses)), method="higher")
    columns = {
        "env": test[table.env],
        "miss": (y - ends["fit"]).abs(),
        "coverage": y.between(ends["lower"], ends["upper"]),
        "below": y < ends["lower"],
        "above": y > ends["upper"],
        "width": ends["upper"] - ends["lower"],
        "split_coverage": (y - split.predict(table.filled(test, rest))).abs() <= half,
        "split_width": 2 * half,
    }
    return pd.DataFrame(columns)


def interval_summary(rows: pd.DataFrame) -> pd.Series:
    """Means over environments. Widths are over that of the constant band chosen in hindsight."""
    rows = rows.sort_values("miss")
    shares = 1 / rows.groupby("env")["miss"].transform("size") / rows["env"].nunique()
    band = 2 * rows["miss"][shares.cumsum() >= LEVEL].iloc[0]
    means = rows.drop(columns="miss").groupby("env").mean().mean()
    return means / np.where(means.index.str.endswith("width"), band, 1)


def unit_warnings(table: Table, fit: Fit, test: pd.DataFrame) -> list[str]:
    """For each held-out environment, the warning on implausible values that it draws, if any."""
    found = []
    for _, rows in test.groupby(table.env):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mc.MinimaxCausalWarning)
            fit.predict(rows)
        found.append("".join(str(w.message) for w in caught if "looks like" in str(w.message)))
    return found


def recalibration_errors(table: Table, fit: Fit, test: pd.DataFrame) -> pd.DataFrame:
    """For each environment and draw of labelled rows, the error on its others before and after."""
    generator, errors = np.random.default_rng(0), []
    for _, rows in test.groupby(table.env):
        for _ in range(N_DRAWS if len(rows) >= 1.5 * N_LABELLED else 0):
            order = generator.permutation(len(rows))
            labelled, rest = rows.iloc[order[:N_LABELLED]], rows.iloc[order[N_LABELLED:]]
            fits = fit, fit.recalibrate(labelled)
            real = [table.errors(rest, one.predict(rest)).item() for one in fits]
            errors.append([*real, fits[1].glance()["held_out_mse"].item()])
    return pd.DataFrame(errors, columns=["before", "after", "stated"], dtype=float)


def adapted_errors(table: Table, fit: Fit, test: pd.DataFrame) -> pd.DataFrame:
    """Each environment's error once the fit is adapted to its inputs, and the time that took."""
    found = []
    for _, rows in test.groupby(table.env):
        local, seconds = timed(fit.adapt, rows.drop(columns=table.target))
        found.append((table.errors(rows, local.predict(rows)).item(), seconds))
    return pd.DataFrame(found, columns=["error", "seconds"])
