"""The file format of a saved fit, which docs/saving.md describes."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from minimaxcausal import __version__
from minimaxcausal.errors import FileError
from minimaxcausal.graph import ClassBits
from minimaxcausal.io.atomic import read_bytes
from minimaxcausal.io.codec import decode, encode
from minimaxcausal.results.fit import Fit
from minimaxcausal.risk.engine import Loss, Score
from minimaxcausal.risk.model import RiskModel, predict

FORMAT = "minimaxcausal-fit"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
# What reading a damaged archive, or building a fit from wrong values, can raise.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError),
)


def load(path: Any) -> Fit:
    """Read a fit that `Fit.save` wrote. Nothing in the file is run as code."""
    return from_bytes(read_bytes(path), f'"{path}"')


def to_bytes(fit: Fit, rows: bool) -> bytes:
    arrays: list[np.ndarray] = []
    content = {name: encode(value, arrays) for name, value in _parts(fit, rows).items()}
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    entries = {
        MANIFEST: json.dumps({**head, "n_arrays": len(arrays)}).encode(),
        "fit.json": json.dumps(content, allow_nan=False).encode(),
    }
    for number, array in enumerate(arrays):
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        entries[f"arrays/{number}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for name, entry in entries.items():
            # ZipInfo's fixed date makes the same fit give the same bytes.
            archive.writestr(zipfile.ZipInfo(name), entry, zipfile.ZIP_DEFLATED)
    return output.getvalue()


def from_bytes(content: bytes, source: str) -> Fit:
    foreign = FileError(f"{source} is not a fit saved by minimaxcausal.")
    # The manifest is the first entry, so its name survives a cut that loses the zip's index.
    if MANIFEST.encode() not in content[:64] and not zipfile.is_zipfile(io.BytesIO(content)):
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            head = json.loads(archive.read(MANIFEST)) if MANIFEST in archive.namelist() else None
            if not isinstance(head, dict) or head.get("format") != FORMAT:
                raise foreign
            if head["format_version"] > FORMAT_VERSION:
                raise FileError(
                    f"{source} has format version {head['format_version']}, from a newer "
                    f"minimaxcausal. This one ({__version__}) reads up to {FORMAT_VERSION}: "
                    "upgrade it."
                )
            entries = (archive.read(f"arrays/{number}.npy") for number in range(head["n_arrays"]))
            arrays = [np.lib.format.read_array(io.BytesIO(e), allow_pickle=False) for e in entries]
            nodes = json.loads(archive.read("fit.json"))
        return _assemble({name: decode(node, arrays) for name, node in nodes.items()})
    except FileError:
        raise
    except _DAMAGE as error:
        raise FileError(
            f"{source} is truncated or damaged ({type(error).__name__}: {error})."
        ) from None


def _parts(fit: Fit, rows: bool) -> dict[str, Any]:
    model = fit._model
    losses = [(score.worst, score.usual or Loss(0, 0, 0)) for score in fit._scores.values()]
    return {
        "record": fit._record,
        "structure": model.structure,
        "simulator": model.simulator,
        "options": model.options,
        "classes": [f"{bits.subset:x}" for bits in fit._scores],
        "losses": np.array([[[x.mean, x.square, x.n_rows] for x in pair] for pair in losses]),
        "refined": {f"{bits.subset:x}": refined for bits, refined in model.refined.items()},
        "chosen": f"{fit._chosen.subset:x}",
        "deployed": fit._deployed,
        "ordinary": model.ordinary(),
        "diagnosis": fit._training_diagnosis(),
        "rows": (fit._training_rows(), model.data) if rows else None,
    }


def _assemble(parts: dict[str, Any]) -> Fit:
    training, data = parts["rows"] or (None, None)
    options = replace(parts["options"], device="cpu")
    model = RiskModel(parts["structure"], parts["simulator"], options, data, parts["ordinary"])

    def class_of(text: str) -> ClassBits:
        return model.space.canonical(int(text, 16))

    def score(worst: list[float], usual: list[float]) -> Score:
        first, second = (Loss(mean, square, int(n)) for mean, square, n in (worst, usual))
        return Score(first, second if second.n_rows else None)

    model.refined = {class_of(text): refined for text, refined in parts["refined"].items()}
    pairs = zip(parts["classes"], parts["losses"].tolist(), strict=True)
    scores = {class_of(text): score(*losses) for text, losses in pairs}
    chosen, deployed = class_of(parts["chosen"]), parts["deployed"]
    # Arrays of the wrong shape should fail here, not at the first prediction.
    predict(deployed.predictor, np.zeros((1, len(parts["record"].design.variables))))
    return Fit(parts["record"], model, scores, chosen, deployed, training, parts["diagnosis"])
