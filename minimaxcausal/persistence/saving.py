"""A fit as the bytes of a file, and back. docs/saving.md describes the format."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minimaxcausal.errors import FileError, load_module, warn
from minimaxcausal.model.equation import EquationModel
from minimaxcausal.model.model import Model
from minimaxcausal.model.record import Record
from minimaxcausal.model.rows import Rows
from minimaxcausal.persistence.archive import read_archive, write_archive
from minimaxcausal.persistence.bindings import from_nodes, to_nodes
from minimaxcausal.persistence.migrations import CURRENT, SCHEMAS, migrate
from minimaxcausal.persistence.schema import Parts
from minimaxcausal.results.state import Failure, FitState

_SELECTION = "minimaxcausal.persistence.selection"
# Of the archive inside an R equation, from format 4. Migrations must accept these parts alone.
EQUATION_PARTS = "record", "equation"
# What reading a damaged archive, or building a fit from wrong values, can raise.
_CORRUPTION_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError),
)


@dataclass(frozen=True, eq=False)
class Stored:
    """The source of a loaded fit's parts. Each becomes a working object when it is first needed.

    `name` is the file's, for error messages.
    """

    parts: Parts
    name: str

    @property
    def results(self) -> Collection[str]:
        return self.parts["results"]

    def get(self, name: str, state: FitState) -> Any:
        with _reading(self.name):
            if name == "selection":
                return load_module(_SELECTION).read_selection(self.parts)
            if name == "rows":
                return self.parts["rows"] and self.parts["rows"][0]
            return from_nodes(self.parts["results"].get(name, self.parts.get(name)))


def to_bytes(state: FitState, rows: bool) -> bytes:
    """What a loaded fit has not opened is written as it was read."""
    if isinstance(state.source, Stored):
        parts = dict(state.source.parts)
    else:
        results = {name: _result(state, name) for name in state.source.results}
        parts = {"validation": state.validation, "results": results}
    if "structure" not in parts or "selection" in state.cache:
        parts |= load_module(_SELECTION).selection_parts(state.selection)
    parts |= {"record": state.record, "blend": state.blend}
    parts["rows"] = (state.training_rows(), state.risk_model.data) if rows else None
    return write_archive(to_nodes(parts, CURRENT), CURRENT)


def _result(state: FitState, name: str) -> Any:
    try:
        return getattr(state, name)
    except Exception as error:  # Whatever went wrong there, the predictor is worth keeping.
        cause = f'The result "{name}" could not be computed ({type(error).__name__}: {error})'
        warn(f"{cause}. The fit is saved without it, and predicts as it did.")
        return Failure(f"{cause}, so this fit was saved without it.")


def from_bytes(content: bytes, source: str) -> FitState:
    """Builds the model and its intervals. `source` names the file in error messages."""
    with _reading(source):
        parts = migrate(*read_archive(content, source, SCHEMAS))
        model = Model(from_nodes(parts["record"]), from_nodes(parts["blend"]))
        # Arrays of the wrong shape should fail here, not at first use.
        rows = Rows(np.zeros((1, len(model.record.design.variables))))
        for mixture in model.blend.mixtures:
            mixture.predict(rows)
        opened = {
            name: from_nodes(result)
            for name, result in parts["results"].items()
            if name == "intervals" or getattr(result, "kind", "") == "failure"
        }
        return FitState(model, Stored(parts, source), opened)


def equation_to_bytes(state: FitState) -> bytes:
    """All that the equation needs to predict, and nothing that was learned from single rows."""
    parts = dict(zip(EQUATION_PARTS, (state.record, state.equation), strict=True))
    schema = replace(CURRENT, parts=EQUATION_PARTS)
    return write_archive(to_nodes(parts, schema), schema)


def equation_from_bytes(content: bytes, source: str) -> tuple[Record, EquationModel]:
    schemas = {version: replace(one, parts=EQUATION_PARTS) for version, one in SCHEMAS.items()}
    with _reading(source):
        parts = from_nodes(migrate(*read_archive(content, source, schemas)))
        return parts["record"], parts["equation"]


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except _CORRUPTION_ERRORS as error:
        raise FileError(
            f"{source} is truncated or damaged ({type(error).__name__}: {error})."
        ) from None
