"""What stands for a missing value: the usual words, and the user's own words and codes."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from minimaxcausal.encoding.numerals import Numerals
from minimaxcausal.errors import quoted, warn

MISSING = {"", "na", "n/a", "#n/a", "#na", "nan", "null", "<na>", ".", "?", "n.a.", "\\n", "#null!"}
# Among numbers these are missing too. Among labels they may be real, as in treatment "None",
# so there they count only if the file's numbers use them.
MISSING_NUMBER = {
    "none",
    "nil",
    "missing",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "..",
    "#div/0!",
    "#value!",
}
# The labels among which each spelling may be one too: North America, Namibia, sodium.
_PEERS = {"NA": "[A-Z]{2,5}", "na": "[a-z]{2}", "Na": "[A-Z][a-z]?"}
_ANSWERS = {"yes", "no", "true", "false"}


@dataclass(frozen=True)
class Declared:
    """What --na names. A number matches by value, and any other word in any letter case."""

    words: frozenset[str]
    codes: tuple[float, ...]

    @classmethod
    def of(cls, given: Collection[str], decimal: str | None) -> Declared:
        words = frozenset(word.strip().casefold() for word in given)
        found = Numerals.of(sorted(words - {""}))
        plain = found.fits & (np.array(found.units, str) == "" if found.units else True)
        return cls(words, tuple(found.values(decimal or ".")[plain].tolist()))

    def matches(self, cells: Iterable[object]) -> np.ndarray:
        texts = [str(cell).strip() for cell in cells]
        found = np.array([text.casefold() in self.words for text in texts], bool)
        if not self.codes:
            return found
        # A cell that could be two numbers waits until its column is read.
        numbers = Numerals.of([text or "?" for text in texts])
        return found | (np.isin(numbers.values("."), self.codes) & ~numbers.ambiguous)

    def mask(self, column: pd.Series) -> pd.Series:
        """The column, missing wherever it holds a declared word or code."""
        if not self.words:
            return column
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column.cat.remove_categories(
                (known := column.cat.categories)[self.matches(known)]
            )
        if column.dtype.kind in "iuf":
            return column.mask(self._is_code(column.to_numpy(float, na_value=np.nan)))
        if column.dtype.kind in "OU":
            return column.mask(self.matches(column))
        return column

    def _is_code(self, values: np.ndarray) -> np.ndarray:
        # Stata and Parquet often store single precision, where -9.9 is -9.8999996.
        with np.errstate(over="ignore"):
            single = np.array_equal(values.astype(np.float32), values, equal_nan=True)
            codes = np.array(self.codes, dtype=np.float32 if single else float)
        return np.isin(values, codes)


def warn_if_na_is_a_label(name: str, cells: Sequence[str], counts: np.ndarray) -> None:
    """Say so if NA, read as missing, looks like the other labels among these distinct `cells`."""
    labels = [cell for cell in cells if cell.casefold() not in MISSING]
    for word, shape in _PEERS.items():
        if not (count := counts @ [cell == word for cell in cells]):
            continue
        peers = [c for c in labels if re.fullmatch(shape, c) and c.casefold() not in _ANSWERS]
        if 2 * len(peers) > len(labels):
            warn(
                f'"{name}" has "{word}" in {count:,} of {counts.sum():,} rows, which is read as '
                f"missing. If it is a label like {quoted(peers[:3])}, give "
                f'--keep-na "{name}". If it is missing, --na {word} ends this warning.'
            )
