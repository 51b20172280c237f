"""These tests call the package as the manual does, and import only what is public."""

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc


def simulate_study(n_rows, seed):
    """dose causes y; marker follows y by a rule that differs between sites; both cause scan."""
    rng = np.random.default_rng(seed)
    site = np.arange(n_rows) % 3
    dose = rng.normal(size=n_rows)
    y = dose + 0.7 * rng.normal(size=n_rows)
    marker = np.array([0.5, 1.0, 2.5])[site] * y + 2 * site + rng.normal(size=n_rows)
    scan = 2 * y + marker + 0.7 * rng.normal(size=n_rows)
    columns = {"y": y, "dose": dose, "marker": marker, "scan": scan}
    return pd.DataFrame({**columns, "site": np.array(["a", "b", "c"])[site]}).round(4)


@pytest.fixture(scope="session")
def study():
    return simulate_study(450, 0)


@pytest.fixture(scope="session")
def later_study():
    return simulate_study(90, 1).set_axis(range(1000, 1090))


@pytest.fixture(scope="session")
def is_study_graph():
    """Whether these are the true edges. No test can tell the direction between dose and y."""

    def check(edges):
        rest = {("y", "marker"), ("y", "scan"), ("marker", "scan")}
        return set(edges) in ({("dose", "y"), *rest}, {("y", "dose"), *rest})

    return check


@pytest.fixture(scope="session")
def study_fit(study):
    return mc.select_invariance("y ~ .", "site", study)


@pytest.fixture(scope="session")
def has_columns():
    """Whether a table has these columns in this order, with any others among them."""

    def check(table, names):
        return [name for name in table.columns if name in names.split()] == names.split()

    return check
