"""Reading the files of SPSS, Stata and SAS, through pyreadstat."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.labelled import resolve_labelled
from minimaxcausal.errors import FileError
from minimaxcausal.readers.delimited import checked_encoding
from minimaxcausal.readers.missing import Declared

# pyreadstat's reader for each extension.
STATISTICAL = {
    ".sav": "sav",
    ".zsav": "sav",
    ".por": "por",
    ".dta": "dta",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
}
# Each column's value labels.
ValueLabels = dict[str, dict[Any, str]]

# A portable file's own table of characters ends here.
_POR_TAG = b"SPSSPORT"
# These spell a byte beyond ASCII as a capital for its upper half, or a small letter for its lower.
_UPPER_HALF = bytes(b if b < 128 else ord("A") + b // 16 for b in range(256))
_LOWER_HALF = bytes(b if b < 128 else ord("a") + b % 16 for b in range(256))
_STATA = re.compile(r"%-?(?:t([cCdwmqh])|d)")
_SPSS = re.compile(r"(?:[AEJS]?DATE|MOYR|QYR|WKYR|DATETIME|YMDHMS)\d")
_SAS_SECONDS = re.compile(r"DATETIME|DATEAMPM|DT[A-Z]+|MDYAMPM|NLDATM|[BE]8601D[NTXZ]|IS8601D[NTZ]")
_SAS_DAYS = re.compile(
    r"DATE|DAY|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|MONNAME|MONTH|YYMON|YYQ|QTR|YEAR|WEEKDA|WORDDAT|JULIAN|"
    r"DOWNAME|NLDATE|[BE]8601DA|IS8601DA"
)
# Stata counts these periods from 1960, and each has so many months. Its years have 52 weeks.
_MONTHS = {"m": 1, "q": 3, "h": 6}
_DAY = 86_400


def read_statistical(path: Path, encoding: str | None, na: Declared, source: str) -> pd.DataFrame:
    try:
        import pyreadstat
    except ImportError:
        raise FileError(
            "SPSS, Stata and SAS files need an extra. In the source folder, run: pip install "
            '".[stats]"'
        ) from None
    kind = STATISTICAL[path.suffix.lower()]

    def read(file: Path, **options: str) -> tuple[pd.DataFrame, ValueLabels]:
        table, about = getattr(pyreadstat, f"read_{kind}")(str(file), **options)
        for name, display in about.original_variable_types.items():
            if name not in about.variable_value_labels:
                table[name] = as_dates(table[name], kind, display or "")
        return table, about.variable_value_labels

    if kind == "por":
        table, labels = _portable(read, path, encoding, source)
    else:
        try:
            table, labels = read(path, **({"encoding": encoding} if encoding else {}))
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not re.search("encoding|character set|codec", str(error)):
                raise
            raise FileError(
                f"The text of {source} cannot be read as {encoding or 'the file declares it'} "
                f"({error}). Give --encoding, such as cp1252."
            ) from None
    for name in labels.keys() & set(table):
        # The codes go first: afterwards their labels hide them.
        table[name] = resolve_labelled(na.mask(table[name]), labels[name].items())
    return table


def _portable(
    read: Callable[[Path], tuple[pd.DataFrame, ValueLabels]],
    path: Path,
    encoding: str | None,
    source: str,
) -> tuple[pd.DataFrame, ValueLabels]:
    """pyreadstat takes no encoding for .por, and loses every byte beyond ASCII.

    So two copies are read, each with half of every such byte, and their texts are joined.
    """
    head, tag, body = path.read_bytes().partition(_POR_TAG)
    # A line may end inside a character.
    codec = checked_encoding(body.translate(None, b"\r\n"), encoding, source)
    if body.isascii():
        return read(path)
    copies = []
    with tempfile.TemporaryDirectory() as folder:
        for half in (_UPPER_HALF, _LOWER_HALF):
            (copy := Path(folder, "half.por")).write_bytes(head + tag + body.translate(half))
            copies.append(read(copy))

    def join(upper: Any, lower: Any) -> Any:
        if isinstance(upper, dict):
            pairs = zip(upper.items(), lower.items(), strict=True)
            return {join(a, b): join(x, y) for (a, x), (b, y) in pairs}
        if not isinstance(upper, str) or upper == lower:
            return upper
        octets = b"".join(
            a.encode(codec, "replace")
            if a == b
            else bytes([16 * (ord(a) - ord("A")) + ord(b) - ord("a")])
            for a, b in zip(upper, lower, strict=True)
        )
        return octets.decode(codec, "replace")

    (upper, upper_labels), (lower, lower_labels) = copies
    columns = {
        join(a, b): upper[a].combine(lower[b], join) if upper[a].dtype.kind == "O" else upper[a]
        for a, b in zip(upper, lower, strict=True)
    }
    return pd.DataFrame(columns), join(upper_labels, lower_labels)


def as_dates(column: pd.Series, kind: str, display: str) -> pd.Series:
    """`kind` is pyreadstat's name for the file's format, and `display` the column's own."""
    if column.dtype.kind not in "iuf":
        return column
    x = column.to_numpy(float, na_value=np.nan)
    if kind == "dta" and (found := _STATA.match(display)):
        return _stata(x, found[1] or "d").set_axis(column.index)
    if kind in ("sav", "por") and _SPSS.match(display):
        return _after("1582-10-14", x, "s").set_axis(column.index)
    if kind in ("sas7bdat", "xport") and (_SAS_SECONDS.match(display) or _SAS_DAYS.match(display)):
        seconds = x * (1 if _SAS_SECONDS.match(display) else _DAY)
        return _after("1960-01-01", seconds, "s").set_axis(column.index)
    return column


def _stata(x: np.ndarray, period: str) -> pd.Series:
    if period in _MONTHS:
        return _after("1960-01", x * _MONTHS[period], "M")
    if period == "w":
        return _after("1960", x // 52, "Y") + pd.to_timedelta(x % 52 * 7, "D")
    return _after("1960-01-01", x * (_DAY if period == "d" else 1e-3), "s")


def _after(origin: str, counts: np.ndarray, unit: str) -> pd.Series:
    steps = np.floor(counts).astype(f"timedelta64[{unit}]")
    return pd.Series((np.datetime64(origin) + steps).astype("datetime64[s]"))
