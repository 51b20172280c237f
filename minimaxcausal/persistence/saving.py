"""A fit as the bytes of a file, and back. docs/saving.md describes the format."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import itemgetter
from typing import TypeVar

import numpy as np

from minimaxcausal.equation.model import EquationModel
from minimaxcausal.errors import FileError
from minimaxcausal.graph import ClassBits
from minimaxcausal.persistence.archive import read_archive, write_archive
from minimaxcausal.persistence.bindings import from_nodes, to_nodes
from minimaxcausal.persistence.migrations import CURRENT, SCHEMAS, migrate
from minimaxcausal.persistence.schema import Parts, Schema
from minimaxcausal.prediction.fit import Prediction
from minimaxcausal.results.record import Record
from minimaxcausal.results.state import Appraisal, FitState, TrainingChecks
from minimaxcausal.risk.engine import Loss, Score
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.predictors import predict
from minimaxcausal.risk.selection import Selection

T = TypeVar("T")

# Of the archive inside an R equation, from format 4. Migrations must accept these parts alone.
EQUATION_PARTS = "record", "equation"
# What reading a damaged archive, or building a fit from wrong values, can raise.
_CORRUPTION_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError),
)


def to_bytes(state: FitState, rows: bool) -> bytes:
    return write_archive(to_nodes(_parts(state, rows), CURRENT), CURRENT)


def from_bytes(content: bytes, source: str) -> FitState:
    """`source` names the file in error messages."""
    return _read(content, source, SCHEMAS, _assemble)


def equation_to_bytes(state: FitState) -> bytes:
    """All that the equation needs to predict, and nothing that was learned from single rows."""
    parts = dict(zip(EQUATION_PARTS, (state.record, state.equation), strict=True))
    schema = replace(CURRENT, parts=EQUATION_PARTS)
    return write_archive(to_nodes(parts, schema), schema)


def equation_from_bytes(content: bytes, source: str) -> tuple[Record, EquationModel]:
    schemas = {version: replace(one, parts=EQUATION_PARTS) for version, one in SCHEMAS.items()}
    return _read(content, source, schemas, itemgetter(*EQUATION_PARTS))


def _read(
    content: bytes, source: str, schemas: Mapping[int, Schema], build: Callable[[Parts], T]
) -> T:
    try:
        return build(from_nodes(migrate(*read_archive(content, source, schemas))))
    except FileError:
        raise
    except _CORRUPTION_ERRORS as error:
        raise FileError(
            f"{source} is truncated or damaged ({type(error).__name__}: {error})."
        ) from None


def _parts(state: FitState, rows: bool) -> Parts:
    model, selection = state.model, state.selection
    losses = [(score.worst, score.observed or Loss(0, 0, 0)) for score in selection.scores.values()]
    refined = selection.refined | selection.on_demand
    return {
        "record": state.record,
        "structure": model.structure,
        "simulator": model.simulator,
        "features": model.features,
        "options": model.options,
        "classes": [f"{bits.subset:x}" for bits in selection.scores],
        "losses": np.array([[[x.mean, x.square, x.n_rows] for x in pair] for pair in losses]),
        "refined": {f"{bits.subset:x}": one for bits, one in refined.items()},
        "chosen": f"{selection.chosen.subset:x}",
        "unsupported": {f"{bits.subset:x}": one for bits, one in selection.unsupported.items()},
        "refitted": selection.refitted,
        "blend": state.blend,
        "validation": state.prediction.validation,
        "predictor": state.predictor_score,
        "extras": state.extras if state.has_extras else None,
        "appraisal": _appraisal(state) if state.has_appraisal else None,
        "ordinary": state.least_squares,
        "diagnosis": state.diagnosis,
        "rows": (state.training_rows(), model.data) if rows else None,
    }


def _appraisal(state: FitState) -> Appraisal:
    return Appraisal(state.profile, state.rehearsals, state.equation, state.costs, state.importance)


def _assemble(parts: Parts) -> FitState:
    rows, data = parts["rows"] or (None, None)
    options = replace(parts["options"], device="cpu")
    model = RiskModel(parts["structure"], parts["simulator"], parts["features"], options, data)

    def class_of(text: str) -> ClassBits:
        return model.space.canonical(int(text, 16))

    def score(worst: list[float], observed: list[float]) -> Score:
        first, second = (Loss(mean, square, int(n)) for mean, square, n in (worst, observed))
        return Score(first, second if second.n_rows else None)

    pairs = zip(parts["classes"], parts["losses"].tolist(), strict=True)
    selection = Selection(
        model,
        {class_of(text): score(*losses) for text, losses in pairs},
        {class_of(text): refined for text, refined in parts["refined"].items()},
        class_of(parts["chosen"]),
        {class_of(text): shares for text, shares in parts["unsupported"].items()},
        parts["refitted"],
    )
    checks = TrainingChecks(parts["ordinary"], parts["diagnosis"], parts["predictor"])
    prediction = Prediction(parts["blend"], parts["validation"], None)
    known = parts["extras"], parts["appraisal"]
    state = FitState(parts["record"], selection, prediction, rows, checks, *known)
    # Arrays of the wrong shape should fail here, not at first use.
    for mixture in state.blend.mixtures:
        predict(mixture, np.zeros((1, len(state.design.variables))))
    assert len(state.table)
    return state
