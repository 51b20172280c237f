"""Reading a table from a file, as people and their programs save them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from minimaxcausal.encoding.numerals import MAX_EXACT
from minimaxcausal.encoding.table import as_pandas, with_arrow_order
from minimaxcausal.errors import FileError, MinimaxCausalError, MissingLibraryError
from minimaxcausal.readers import delimited, excel, rdata
from minimaxcausal.readers.cells import Cells
from minimaxcausal.readers.grid import to_table
from minimaxcausal.readers.missing import Declared
from minimaxcausal.readers.statistical import STATISTICAL, read_statistical
from minimaxcausal.utils import checks
from minimaxcausal.utils.atomic import as_path, read_bytes
from minimaxcausal.utils.spelling import matching_name


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous file. Each is a flag of the command line."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    sheet: str | None = None
    na: Sequence[str] = ()
    keep_na: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.skip_rows is not None:
            checks.integer("--skip-rows", self.skip_rows, 0)


def _read_parquet(content: bytes) -> pd.DataFrame:
    """Whole numbers with gaps stay whole where floats would merge them."""
    table = pd.read_parquet(io.BytesIO(content))
    if find_spec("pyarrow"):
        schema = import_module("pyarrow.parquet").read_schema(io.BytesIO(content))
        table = with_arrow_order(table, schema)
    large = [
        j
        for j, (_, x) in enumerate(table.items())
        if x.dtype == float and x.abs().max() >= MAX_EXACT
    ]
    if large:
        exact = pd.read_parquet(io.BytesIO(content), dtype_backend="numpy_nullable")
        for j in large:
            table.isetitem(j, exact.iloc[:, j].array)
    return table


def read_table(path: str | Path, options: ReadOptions) -> pd.DataFrame:
    """With every column read."""
    cells = read_cells(path, options)
    return cells.typed(cells.table.columns)


def read_cells(path: str | Path, options: ReadOptions, trained: ReadOptions | None = None) -> Cells:
    """`trained` has a fit's flags, whose encoding and decimal mark settle what is left open."""
    trained = trained or ReadOptions()
    content, source = read_bytes(path), f'"{path}"'
    if not content:
        raise FileError(f"{source} is empty: it has no rows of data.")
    suffix, na = as_path(path).suffix.lower(), Declared.of(options.na, options.decimal)
    grid, delimiter = None, ""
    dates: dict[str, object] = {}
    try:
        # Text may begin with PAR1 too, but holds no zero byte.
        if (content.startswith(b"PAR1") and b"\0" in content) or suffix in (".parquet", ".pq"):
            table = _read_parquet(content)
        elif content.startswith(b"PK\3\4") or suffix in (".xlsx", ".xlsm"):
            grid, dates = excel.read_sheet(content, options.sheet, source)
        elif content.startswith(b"\xd0\xcf\x11\xe0"):
            raise FileError(f"{source} is an old or an encrypted Excel file. Save it as .xlsx.")
        elif suffix in STATISTICAL:
            table = read_statistical(as_path(path), options.encoding, na, source)
        elif suffix in (".rds", ".rdata", ".rda"):
            table = rdata.read_frame(path, options.sheet, na.codes)
        else:
            text = delimited.decode(content, options.encoding, source, trained.encoding)
            text = delimited.without_comments(text) if options.skip_rows is None else text
            grid, delimiter = delimited.split(text, options.delimiter, source)
    except MinimaxCausalError:
        raise
    except ImportError as error:
        library = error.name or "pyarrow"  # pandas names none for Parquet
        raise MissingLibraryError(f"Reading {source} needs: pip install {library}") from None
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise FileError(f"{source} is damaged, or is not what its name says: {error}") from None

    if grid is None:
        table = table.rename(columns=lambda name: str(name).strip())
    table = as_pandas(table if grid is None else to_table(grid, options.skip_rows, source), source)
    kept = [matching_name(name, table.columns) for name in options.keep_na]
    usual = trained.decimal or (None if delimiter == ";" else ".")
    return Cells(table, na, options.decimal, usual, grid is None, kept, dates)
