"""The flags for reading a file, as a saved fit remembers them."""

from __future__ import annotations

from dataclasses import asdict, replace

from minimaxcausal.encoding.missing_codes import Code
from minimaxcausal.errors import FileError, quiet
from minimaxcausal.model.model import Model
from minimaxcausal.model.record import Record
from minimaxcausal.readers.cells import Cells
from minimaxcausal.readers.missing import Declared
from minimaxcausal.readers.tables import ReadOptions, read_cells
from minimaxcausal.state.fit import FitState

# These say where the table is in a file, and the next file may be laid out otherwise.
LAYOUT = "delimiter", "skip_rows", "sheet"


def remembering(state: FitState, flags: ReadOptions) -> FitState:
    """The fit with these flags. What --na names is missing in data frames too."""
    design, na = state.design, Declared.of(flags.na, flags.decimal)
    codes, declared = design.missing_codes, dict(design.missing_codes.declared)
    words = (word for word in sorted(na.words) if not Declared.of([word], flags.decimal).codes)
    given: tuple[Code, ...] = (*na.codes, *words)
    for name in sorted(design.columns) if given else ():
        declared[name] = (*declared.get(name, ()), *given)
    record = replace(
        state.record,
        design=replace(design, missing_codes=replace(codes, declared=declared)),
        reader_flags={
            name: value for name, value in asdict(flags).items() if value not in (None, [])
        },
    )
    others = state.others and tuple(remembering(one, flags) for one in state.others)
    return FitState(Model(record, state.blend), state.source, state.cache, others)


def read_for(record: Record, path: str, flags: ReadOptions) -> Cells:
    """New rows, by the flags given, then by what the file shows, and then by the fit's flags."""
    trained, design = ReadOptions(**record.reader_flags), record.design
    flags = replace(flags, na=[*trained.na, *flags.na], keep_na=[*trained.keep_na, *flags.keep_na])
    unset = (name for name in LAYOUT if getattr(flags, name) is None)
    laid_out = replace(flags, **{name: getattr(trained, name) for name in unset})

    def columns_found(options: ReadOptions) -> int:
        try:
            with quiet():
                return len(
                    design.columns & set(design.matched(read_cells(path, options, trained).table))
                )
        except FileError:
            return -1

    if laid_out != flags:
        flags = max((flags, laid_out), key=columns_found)
    return read_cells(path, flags, trained)
