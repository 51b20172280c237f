"""Independence tests that are not ours: causal-learn's, pingouin's, and the user's own."""

from __future__ import annotations

import importlib
import math
import numbers
import reprlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.variable import Variable
from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame import Dataset
from minimaxcausal.independence.evidence import UNTESTABLE, Evidence, Test, Unmeasured, enough_rows

# KCI decomposes several matrices of rows by rows, each 200 MB at this size, for every test.
MAX_KCI_ROWS = 5000
# A smaller share of a column's variance is rounding: think of a sum saved to five digits.
ROUNDING = 1e-8
# Fisher's z has variance 1 / (rows - conditioning columns - 3).
ROWS_SPENT = 3


def external_test(ci_test: Any, data: Dataset, env: str) -> tuple[Test, Unmeasured]:
    """The test that `ci_test` names, or the user's function, on `data`."""
    if data.cluster is not None:
        # These tests take rows as independent, so each cluster gives one.
        order = np.random.default_rng(0).permutation(data.n_rows)
        data = data.take(np.sort(order[np.unique(data.cluster[order], return_index=True)[1]]))
    whole = _on_rows(ci_test, data, env)

    def among(others: frozenset[str], x: str, y: str, given: tuple[str, ...]) -> Evidence:
        some = data.take(data.complete_rows((x, y, *given, *others)))
        if not enough_rows(data, x, y, given) or (env in (x, y) and len(some.env_labels) < 2):
            return UNTESTABLE
        return _on_rows(ci_test, some, env)(x, y, given)

    test = whole if data.gaps is None else partial(among, frozenset())
    return test, Unmeasured(data, among)


def _on_rows(ci_test: Any, data: Dataset, env: str) -> Test:
    if callable(ci_test):
        return _UserTest(ci_test, data, env)
    if ci_test == "kci" and data.n_rows > MAX_KCI_ROWS:
        raise InputError(
            f'ci_test="kci" takes at most {MAX_KCI_ROWS:,} rows, since its time grows with '
            f"their cube; data has {data.n_rows:,}. Leave ci_test out for the default test, "
            "which is nonlinear too and takes time in proportion to the rows."
        )
    # The tests run in threads, which must not race through a first import.
    importlib.import_module("pingouin" if ci_test == "partial_corr" else "causallearn.utils.cit")
    return _LibraryTest(ci_test, data, env)


class _LibraryTest:
    """Hands a library only columns that it can use: numeric, and not determined by the rest."""

    def __init__(self, method: str, data: Dataset, env: str) -> None:
        self._method, self._env, self._n_rows = method, env, data.n_rows
        self._values = dict(zip(data.names, data.values.T, strict=True)) | {env: data.env}
        self._discrete = {env} | {variable.name for variable in data.variables if variable.discrete}

    def __call__(self, x: str, y: str, given: tuple[str, ...]) -> Evidence:
        x, y = (y, x) if x == self._env else (x, y)
        basis, needed = self._span(given)
        if self._n_rows - basis.shape[1] <= ROWS_SPENT:
            return UNTESTABLE
        cells = self._cells(given)
        x_left, y_left = (self._unexplained(name, basis, cells) for name in (x, y))
        if not y_left.size:
            return UNTESTABLE
        if not x_left.size:
            # One fixed function in every environment is as stable as a mechanism can be.
            return Evidence(1.0, informative=y == self._env)
        if self._method == "kci":
            return _kci([self._columns(name) for name in (x, y, *needed)])
        return self._linear(x_left, y_left, basis)

    def _linear(self, x_left: np.ndarray, y_left: np.ndarray, basis: np.ndarray) -> Evidence:
        """Bonferroni over all pairs of columns.

        They share their degrees of freedom, so only the most correlated pair needs a p-value.
        """
        squares = (x_left.T @ y_left) ** 2
        i, j = np.unravel_index(squares.argmax(), squares.shape)
        if squares[i, j] > 1 - ROUNDING:
            # Both libraries would invert a singular matrix.
            return Evidence(0.0, math.nan if self._method == "fisherz" else 1.0)
        test = _fisherz if self._method == "fisherz" else _partial_corr
        best = test(np.column_stack([x_left[:, i], y_left[:, j], basis]))
        return Evidence(min(best.p_value * squares.size, 1.0), best.effect)

    def _columns(self, name: str) -> np.ndarray:
        """Centred columns of length one. No level is a baseline, so labels cannot matter."""
        values = self._values[name]
        levels = np.unique(values) if name in self._discrete else ()
        columns = values[:, None] == levels if len(levels) > 2 else values[:, None]
        centred = columns - columns.mean(0)
        # A resample can leave a variable constant.
        return _unit(centred[:, np.ptp(centred, axis=0) > 0])

    def _span(self, given: Sequence[str]) -> tuple[np.ndarray, list[str]]:
        """An orthonormal basis of the set's columns, and the names that add to it."""
        basis, needed = np.empty((self._n_rows, 0)), []
        for name in sorted(given):
            left = _residuals(self._columns(name), basis)
            directions, sizes, _ = np.linalg.svd(left, full_matrices=False)
            if (new := sizes**2 > ROUNDING).any():
                basis = np.hstack([basis, directions[:, new]])
                needed.append(name)
        return basis, needed

    def _cells(self, given: Sequence[str]) -> np.ndarray:
        """Numbers each combination of the levels of the set's discrete variables."""
        cells = np.zeros(self._n_rows, dtype=np.int64)
        for name in self._discrete.intersection(given):
            codes = self._values[name].astype(np.int64)
            cells = pd.factorize(cells * (codes.max() + 1) + codes)[0]
        return cells

    def _unexplained(self, name: str, basis: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """What the set leaves of each column, less the columns that it determines."""
        columns = self._columns(name)
        left = _residuals(columns, basis)
        keep = (left**2).sum(0) > ROUNDING
        sizes = np.bincount(cells)
        # Factors can determine a column jointly, but cells of one row determine anything.
        if 1 < len(sizes) <= self._n_rows / 2:
            for j, column in enumerate(columns.T):
                keep[j] &= 1 - (np.bincount(cells, column) ** 2 / sizes).sum() > ROUNDING
        return _unit(left[:, keep])


def _residuals(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return columns - basis @ (basis.T @ columns)


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / np.linalg.norm(columns, axis=0)


def _kci(blocks: list[np.ndarray]) -> Evidence:
    """Tests the first block of columns against the second, given the others."""
    from causallearn.utils.cit import CIT

    table = np.hstack(blocks)
    ends = np.cumsum([block.shape[1] for block in blocks[:2]])
    # The gamma approximation draws nothing from the global random generator.
    p_value = CIT(table, "kci", approx=True)(*np.split(np.arange(table.shape[1]), ends))
    return UNTESTABLE if math.isnan(p_value) else Evidence(float(p_value))


def _fisherz(table: np.ndarray) -> Evidence:
    from causallearn.utils.cit import CIT

    return Evidence(float(CIT(table, "fisherz")(0, 1, range(2, table.shape[1]))))


def _partial_corr(table: np.ndarray) -> Evidence:
    import pingouin

    names = [f"v{j}" for j in range(table.shape[1])]
    frame = pd.DataFrame(table * math.sqrt(len(table)), columns=names)
    row = pingouin.partial_corr(frame, x=names[0], y=names[1], covar=names[2:]).iloc[0]
    # Older releases spell the column with a hyphen.
    return Evidence(float(row["p_val" if "p_val" in row else "p-val"]), float(row["r"]) ** 2)


class _UserTest:
    def __init__(self, function: Callable[..., Any], data: Dataset, env: str) -> None:
        self._function = function
        columns = {
            variable.name: _decoded(variable, values)
            for variable, values in zip(data.variables, data.values.T, strict=True)
        }
        self._frame = pd.DataFrame(columns | {env: _factor(data.env, data.env_labels)})

    def __call__(self, x: str, y: str, given: tuple[str, ...]) -> Evidence:
        answer = self._function(self._frame.copy(), x, y, tuple(given))
        is_pair = isinstance(answer, tuple | list) and len(answer) == 2
        p_value, effect = answer if is_pair else (answer, math.nan)
        # SciPy's results unpack as (statistic, p-value), which could pass for our pair.
        if hasattr(answer, "pvalue"):
            rule = "Return its .pvalue."
        elif not (_is_number(p_value) and 0 <= p_value <= 1):
            rule = "It must return a p-value in [0, 1], or a pair (p-value, effect size)."
        elif not _is_number(effect) or effect < 0:
            rule = "The effect size must be a number of at least 0, such as a squared correlation."
        else:
            return Evidence(float(p_value), float(effect))
        raise InputError(
            f'ci_test returned {reprlib.repr(answer)} for "{x}" and "{y}" '
            f"given {quoted(given) or 'nothing'}. {rule}"
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _decoded(variable: Variable, values: np.ndarray) -> np.ndarray | pd.Categorical:
    if variable.levels is not None:
        return _factor(values, variable.levels)
    decoded = values * variable.scale + variable.center
    # Counts must come back as whole numbers, which undoing the z-score misses by a few bits.
    whole = decoded.round() + 0.0
    return whole if np.abs(decoded - whole).max() < ROUNDING * min(variable.scale, 1) else decoded


def _factor(codes: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.astype(np.int64), labels).remove_unused_categories()
