"""A fit's codes for missing values, and a table with those made missing."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from minimaxcausal.encoding.code_detection import Ordinary, codes_alone, find_codes
from minimaxcausal.encoding.labelled import codes_of
from minimaxcausal.encoding.labels import read_labels
from minimaxcausal.encoding.table import number_blocks, with_columns
from minimaxcausal.errors import quoted

Code = float | str
# Further columns are only listed.
MAX_SENTENCES = 5


@dataclass(frozen=True)
class MissingCodes:
    """By column: the codes that the user `declared`, and those `recognised` in training.

    `ordinary` has the real values of the columns in which new rows are searched for codes too.
    """

    declared: dict[str, tuple[Code, ...]] = field(default_factory=dict)
    recognised: dict[str, tuple[float, ...]] = field(default_factory=dict)
    ordinary: dict[str, Ordinary] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, declared: dict[str, tuple[Code, ...]], numbers: Mapping[str, np.ndarray]
    ) -> MissingCodes:
        """`numbers` has the training values of the columns to search."""
        recognised, ordinary = {}, {}
        for name, values in numbers.items():
            if codes := find_codes(values):
                recognised[name] = tuple(codes)
            real = np.sort(values[np.isfinite(values) & ~np.isin(values, codes)])
            if len(real) and 0 < float(real[-1]) - float(real[0]) < np.inf:
                ordinary[name] = Ordinary.of(real)
        return cls(declared, recognised, ordinary)

    def known(self, column: str) -> tuple[Code, ...]:
        return (*self.declared.get(column, ()), *self.recognised.get(column, ()))

    def in_a_lone_row(self, column: str) -> list[float]:
        """The usual codes that would be recognised in one new row, though training had none."""
        seen = self.ordinary.get(column)
        return list(codes_alone(seen)) if seen else []

    def masked(
        self, frame: pd.DataFrame, columns: Collection[str], reported: Collection[str] = ()
    ) -> tuple[pd.DataFrame, str]:
        """The table with these columns' codes made missing, and sentences on the `reported` ones.

        What the user declared needs no sentence.
        """
        if not (self.declared or self.ordinary):
            return frame, ""
        frame = without_declared(frame, {k: v for k, v in self.declared.items() if k in columns})
        sentences, changed = {}, {}
        for name, values in self._beyond_training(frame, columns).items():
            codes = self.recognised.get(name, ())
            others = values[~np.isin(values, codes)]
            if (coded := np.isin(values, [*codes, *find_codes(others, self.ordinary[name])])).any():
                changed[name] = _made_missing(frame[name], coded)
                sentences[name] = _sentence(name, values[coded], self.ordinary[name])
        return with_columns(frame, changed), _text(
            {k: sentences[k] for k in changed if k in reported}
        )

    def _beyond_training(
        self, frame: pd.DataFrame, columns: Collection[str]
    ) -> dict[str, np.ndarray]:
        """The numbers of each column that may leave its ordinary range, as every code does."""
        names, kinds = frame.columns.tolist(), frame.dtypes.values
        places = [j for j, name in enumerate(names) if name in self.ordinary and name in columns]
        plain = [j for j in places if isinstance(kinds[j], np.dtype) and kinds[j].kind in "iuf"]
        others = [j for j in places if j not in plain and kinds[j].kind in "iufO"]
        seen = [self.ordinary[names[j]] for j in plain]
        low, high = np.reshape([(one.low, one.high) for one in seen], (-1, 2)).T
        beyond = np.zeros(len(plain), bool)
        for _, numbers in number_blocks(frame, plain):
            beyond |= ((numbers < low) | (numbers > high)).any(0)
        return {names[j]: _numbers(frame.iloc[:, j]) for j in [*compress(plain, beyond), *others]}


def without_declared(frame: pd.DataFrame, declared: Mapping[str, Sequence[Code]]) -> pd.DataFrame:
    """A number matches by value, also under a value label, and a word in any letter case."""
    present = {name: codes for name, codes in declared.items() if codes and name in frame}
    return with_columns(
        frame, {k: _made_missing(frame[k], _holds(frame[k], codes)) for k, codes in present.items()}
    )


def numeric_codes(codes: Iterable[Code]) -> np.ndarray:
    numbers = pd.to_numeric(pd.Series(list(codes), dtype=object), errors="coerce")
    return numbers.dropna().to_numpy(float)


def _holds(column: pd.Series, codes: Sequence[Code]) -> np.ndarray:
    numbers = numeric_codes(codes)
    if column.dtype.kind in "iuf":
        # Stata and Parquet often store single precision, where -9.9 is -9.8999996.
        with np.errstate(over="ignore"):
            single = numbers[numbers % 1 != 0].astype(np.float32)
        return np.isin(column.to_numpy(float, na_value=np.nan), [*numbers, *single])
    labelled = [label for label, code in codes_of(column).items() if code in (*codes, *numbers)]
    return read_labels(column).positions_in([*map(str, codes), *labelled]) >= 0


def _numbers(column: pd.Series) -> np.ndarray:
    column = column if column.dtype.kind in "iuf" else column.astype(object)
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def _made_missing(column: pd.Series, flags: np.ndarray) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories(list(column[flags].unique()))
    return column.mask(flags)


def _sentence(name: str, coded: np.ndarray, ordinary: Ordinary) -> str:
    each = zip(*np.unique(coded, return_counts=True), strict=True)
    listed = ", ".join(f"{code:.10g} ({count:,} row{'s' * int(count > 1)})" for code, count in each)
    return (
        f'"{name}" holds {listed}, while its other values in training run from {ordinary.low:g} '
        f"to {ordinary.high:g}."
    )


def _text(sentences: Mapping[str, str]) -> str:
    if not (names := list(sentences)):
        return ""
    rest = f" So it is in {quoted(names[MAX_SENTENCES:], 30)}." * (len(names) > MAX_SENTENCES)
    return (
        f"{' '.join(sentences[name] for name in names[:MAX_SENTENCES])} That is taken as a code "
        f'for a missing value.{rest} If it is a real value, fit with na_values={{"{names[0]}": '
        "[]}."
    )
