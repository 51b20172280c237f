"""A fit as the bytes of a file, and back. The package's docstring describes the format."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minimaxcausal.encoding.missing_codes import MissingCodes
from minimaxcausal.errors import (
    FileError,
    InputError,
    MissingLibraryError,
    load_module,
    quoted,
    warn,
)
from minimaxcausal.model.external import External
from minimaxcausal.model.model import Model
from minimaxcausal.model.rows import Rows
from minimaxcausal.persistence.archive import read_archive, write_archive
from minimaxcausal.persistence.bindings import from_nodes, to_nodes
from minimaxcausal.persistence.estimators import holds_rows, is_inside_r_object, other_version
from minimaxcausal.persistence.migrations import CURRENT, SCHEMAS, migrate
from minimaxcausal.persistence.schema import Parts
from minimaxcausal.state.equation import EquationState, stored_checks
from minimaxcausal.state.fit import NO_ROWS, Failure, FitState

_SELECTION = "minimaxcausal.persistence.selection"
# Of the archive inside an R equation, from format 4. Migrations must accept these parts alone.
EQUATION_PARTS = "record", "equation", "original", "fixed", "checks", "blend_errors"
# Of that inside an R fit, which holds what `save(rows=True)` would add.
ROW_PARTS = "rows", "held_out"
# Of that with the codes of the columns behind R's own terms, from format 5.
CODE_PARTS = ("missing_codes",)
ROW_RESULT = "held_out"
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
    whole_rows = None

    @property
    def results(self) -> Collection[str]:
        return self.parts["results"]

    def prepare(self, names: Sequence[str], state: FitState) -> None:
        """They only have to be read."""

    def get(self, name: str, state: FitState) -> Any:
        with _reading(self.name):
            if name == "selection":
                return load_module(_SELECTION).read_selection(self.parts)
            if name == "rows":
                return self.parts["rows"] and self.parts["rows"][0]
            if name == "data":
                rows = self.parts["rows"]
                return rows and from_nodes(rows[1]).for_outcome(state.design.outcome)
            return from_nodes(self.parts["results"].get(name, self.parts.get(name)))


def to_bytes(state: FitState, rows: bool) -> bytes:
    """What a loaded fit has not opened is written as it was read."""
    parts = dict(state.source.parts) if isinstance(state.source, Stored) else {}
    if "structure" not in parts or "selection" in state.cache:
        parts |= load_module(_SELECTION).selection_parts(state.selection)
    parts |= _of_one_horizon(state, rows)
    parts["horizons"] = state.others and tuple(_of_one_horizon(one, rows) for one in state.others)
    parts["rows"] = None
    holders = [] if is_inside_r_object() else _learners_with_rows(state)
    # A fit whose only rows are its learner's can be saved again.
    if rows and not (holders and state.rows is None):
        if state.rows is None:
            raise InputError(NO_ROWS)
        parts["rows"] = state.rows, state.risk_model.data
    # First, so that a learner which no file can hold is refused for that.
    nodes = to_nodes(parts, CURRENT)
    if holders and not rows:
        raise InputError(
            f"The learner {quoted(holders)} holds training rows, which anyone with the file could "
            "read back. Nothing was written. To save the fit with its rows, pass rows=True. For a "
            "file without them, fit without that learner."
        )
    return write_archive(nodes, CURRENT)


def _learners_with_rows(state: FitState) -> list[str]:
    blends = (one.blend for one in (state, *(state.others or ())))
    members = (one.predictor for blend in blends for one in blend.members)
    learners = (one for one in members if isinstance(one, External))
    return list(dict.fromkeys(one.name for one in learners if holds_rows(one.estimator)))


def _of_one_horizon(state: FitState, rows: bool) -> Parts:
    names = [name for name in state.source.results if rows or name != ROW_RESULT]
    if isinstance(state.source, Stored):
        stored = state.source.parts
        validation = stored["validation"]
        results = {name: stored["results"][name] for name in names}
    else:
        state.source.prepare(names, state)
        validation, results = state.validation, {name: _result(state, name) for name in names}
    return {
        "record": state.record,
        "blend": state.blend,
        "validation": validation,
        "results": results,
    }


def _result(state: FitState, name: str) -> Any:
    try:
        return getattr(state, name)
    except Exception as error:  # Whatever went wrong there, the predictor is worth keeping.
        cause = f'The result "{name}" could not be computed ({type(error).__name__}: {error})'
        warn(f"{cause}. The fit is saved without it, and predicts as it did.")
        return Failure(f"{cause}, so this fit was saved without it.")


def from_bytes(content: bytes, source: str, rows: bytes | None = None) -> FitState:
    """Builds the model and its intervals. `source` names the file in error messages."""
    with _reading(source):
        parts = migrate(*read_archive(content, source, SCHEMAS))
        each = [parts, *(parts | own for own in parts["horizons"] or ())]
        if rows:
            more = _read_parts(rows, source, ROW_PARTS)
            for one in each:
                one["rows"], horizon = (
                    more["rows"],
                    one["record"].fields["settings"].get("horizon", ""),
                )
                if horizon in more["held_out"]:
                    one["results"] = one["results"] | {ROW_RESULT: more["held_out"][horizon]}
        main, *others = (_opened(one, source) for one in each)
        main.others = None if parts["horizons"] is None else tuple(others)
        return main


def _opened(parts: Parts, source: str) -> FitState:
    members = (one.fields["predictor"] for one in parts["blend"].fields["members"])
    learners = (one.fields for one in members if one.kind == "external")
    versions = {one["name"]: other_version(*one["estimator"]) for one in learners}
    try:
        model = Model(from_nodes(parts["record"]), from_nodes(parts["blend"]))
        # Arrays of the wrong shape should fail here, not at first use.
        rows = Rows(np.zeros((1, len(model.record.design.variables))))
        for mixture in model.blend.mixtures:
            mixture.predict(rows)
    except (*_CORRUPTION_ERRORS, ImportError):
        for name in filter(versions.get, versions):
            raise FileError(f'The learner "{name}" in {source} {versions[name]}') from None
        raise
    opened = {
        name: from_nodes(result)
        for name, result in parts["results"].items()
        if name == "intervals" or getattr(result, "kind", "") == "failure"
    }
    return FitState(model, Stored(parts, source), opened)


def rows_to_bytes(state: FitState) -> bytes:
    """The encoded rows, the target's columns, and each horizon's left-out predictions."""
    frame = state.design.matched(state.training_rows())[list(state.design.target_columns)]
    held_out = {
        one.record.settings.get("horizon", ""): _result(one, ROW_RESULT)
        for one in (state, *(state.others or ()))
        if one.has(ROW_RESULT)
    }
    return _write_parts(ROW_PARTS, (frame.reset_index(drop=True), state.risk_model.data), held_out)


def equation_to_bytes(state: EquationState) -> bytes:
    """All that the equation needs, and nothing that was learned from single rows."""
    checks = state.known_checks()
    own = state.equation, state.original, state.terms is not None, checks, state.blend_errors
    return _write_parts(EQUATION_PARTS, state.record, *own)


def equation_from_bytes(content: bytes, source: str, fit: FitState | None = None) -> EquationState:
    with _reading(source):
        parts = _read_parts(content, source, EQUATION_PARTS)
        record, model, original = (from_nodes(parts[name]) for name in EQUATION_PARTS[:3])

    def checks() -> Any:
        return stored_checks(from_nodes(parts["checks"]))

    terms = model.summands if parts["fixed"] else None
    return EquationState(record, model, parts["blend_errors"], checks, terms, original, fit)


def codes_to_bytes(codes: MissingCodes) -> bytes:
    return _write_parts(CODE_PARTS, codes)


def codes_from_bytes(content: bytes) -> MissingCodes:
    with _reading("The fit"):
        return from_nodes(_read_parts(content, "The fit", CODE_PARTS)["missing_codes"])


def _write_parts(names: tuple[str, ...], *values: Any) -> bytes:
    schema = replace(CURRENT, parts=names)
    return write_archive(to_nodes(dict(zip(names, values, strict=True)), schema), schema)


def _read_parts(content: bytes, source: str, names: tuple[str, ...]) -> Parts:
    schemas = {version: replace(one, parts=names) for version, one in SCHEMAS.items()}
    return migrate(*read_archive(content, source, schemas))


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except (FileError, MissingLibraryError):
        raise
    except _CORRUPTION_ERRORS as error:
        raise FileError(
            f"{source} is truncated or damaged ({type(error).__name__}: {error})."
        ) from None
