"""The container of every format version: a ZIP archive of JSON and plain arrays."""

from __future__ import annotations

import io
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.errors import FileError
from minimaxcausal.persistence.schema import Node, Parts, Schema
from minimaxcausal.utils.archives import check_size
from minimaxcausal.utils.version import __version__

FORMAT = "minimaxcausal-fit"
MANIFEST = "manifest.json"
# An array this small goes into the JSON. A wide table has thousands, and each entry is slow to
# open.
MAX_INLINE = 32
# Types that are restored by name. Any other is read back as it is inferred.
NULLABLE = {
    *("boolean", "string", "object", "Float32", "Float64"),
    *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)),
}


def write_archive(parts: Parts, schema: Schema) -> bytes:
    arrays: dict[bytes, int] = {}
    content = {name: _encode(parts[name], arrays) for name in schema.parts}
    head = {"format": FORMAT, "format_version": schema.version, "written_by": __version__}
    entries = {
        MANIFEST: json.dumps({**head, "n_arrays": len(arrays)}).encode(),
        "fit.json": json.dumps(content, allow_nan=False).encode(),
    }
    entries |= {f"arrays/{number}.npy": array for array, number in arrays.items()}
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for name, entry in entries.items():
            # ZipInfo's fixed date makes the same fit give the same bytes.
            archive.writestr(zipfile.ZipInfo(name), entry, zipfile.ZIP_DEFLATED)
    return output.getvalue()


def read_archive(content: bytes, source: str, schemas: Mapping[int, Schema]) -> tuple[Parts, int]:
    """The file's parts, checked against the schema of its version, and that version."""
    foreign = FileError(f"{source} is not a fit saved by minimaxcausal.")
    # The manifest is the first entry, so its name survives a cut that loses the zip's index.
    if MANIFEST.encode() not in content[:64] and not zipfile.is_zipfile(io.BytesIO(content)):
        raise foreign
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(
            (e for e in archive.infolist() if e.filename.endswith(".json")), len(content), source
        )
        head = json.loads(_read(archive, MANIFEST)) if MANIFEST in archive.namelist() else None
        if not isinstance(head, dict) or head.get("format") != FORMAT:
            raise foreign
        if (version := head["format_version"]) > max(schemas):
            raise FileError(
                f"{source} has format version {version}, from a newer minimaxcausal. "
                f"This one ({__version__}) reads up to {max(schemas)}: upgrade it."
            )
        parts, schema = json.loads(_read(archive, "fit.json")), schemas[version]
        names = [
            f"arrays/{number}.npy" for number in range(min(head["n_arrays"], len(archive.filelist)))
        ]
        # The training rows may be mostly zeros, and are within a table's own limits.
        of_rows = {f"arrays/{number}.npy" for number in _arrays_in(parts.get("rows"))}
        check_size(
            (e for e in archive.infolist() if e.filename not in of_rows), len(content), source
        )
        entries = (io.BytesIO(_read(archive, name)) for name in names)
        arrays = [np.lib.format.read_array(entry, allow_pickle=False) for entry in entries]
    return {name: _decode(parts[name], arrays, schema) for name in schema.parts}, schema.version


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the size that the archive declares."""
    if (entry := archive.getinfo(name)).compress_type not in (
        zipfile.ZIP_STORED,
        zipfile.ZIP_DEFLATED,
    ):
        raise zipfile.BadZipFile(f"{name} is packed in an unknown way")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


def _arrays_in(item: Any) -> Iterator[int]:
    if isinstance(item, dict) and item.get("$") in ("array", "tensor"):
        yield item["value"]
    elif isinstance(item, dict | list):
        for part in item.values() if isinstance(item, dict) else item:
            yield from _arrays_in(part) if isinstance(part, dict | list) else ()


def _encode(value: Any, arrays: dict[bytes, int]) -> Any:
    """Return JSON values, and number in `arrays` the bytes of each distinct array met."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$": "float", "value": repr(value)}
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    if isinstance(value, (tuple, list)):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"$": "map", "value": _encode(list(value.items()), arrays)}
    if isinstance(value, pd.DataFrame):
        return {"$": "frame", "value": _encode(frame_to_parts(value), arrays)}
    if isinstance(value, np.ndarray) and value.dtype == float and value.size <= MAX_INLINE:
        return {"$": "numbers", "value": _encode([value.shape, value.ravel().tolist()], arrays)}
    if isinstance(value, np.ndarray):
        np.save(buffer := io.BytesIO(), value, allow_pickle=False)
        return {"$": "array", "value": arrays.setdefault(buffer.getvalue(), len(arrays))}
    assert isinstance(value, Node), type(value)
    return {"$": value.kind, "value": {f: _encode(v, arrays) for f, v in value.fields.items()}}


def _decode(item: Any, arrays: list[np.ndarray], schema: Schema) -> Any:
    if isinstance(item, list):
        return tuple(_decode(entry, arrays, schema) for entry in item)
    if not isinstance(item, dict):
        return item
    kind, value = item["$"], item["value"]
    match kind:
        case "float":
            return float(value)
        case "map":
            return dict(_decode(value, arrays, schema))
        case "frame":
            return frame_from_parts(_decode(value, arrays, schema))
        case "numbers":
            shape, numbers = _decode(value, arrays, schema)
            return np.array(numbers, dtype=float).reshape(shape)
        case "array" | "tensor":
            return arrays[value]
    return schema.node(kind, {f: _decode(entry, arrays, schema) for f, entry in value.items()})


def frame_to_parts(frame: pd.DataFrame) -> dict[str, Any]:
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    return {
        "columns": {name: _column_to_parts(frame[name]) for name in frame},
        "index": [_column_to_parts(pd.Series(level)) for level in levels],
        "index_names": [_plain_value(name) for name in frame.index.names],
    }


def frame_from_parts(parts: dict[str, Any]) -> pd.DataFrame:
    levels, names = [_column_from_parts(level) for level in parts["index"]], parts["index_names"]
    frame = pd.DataFrame({name: _column_from_parts(c) for name, c in parts["columns"].items()})
    if len(levels) > 1:
        return frame.set_axis(pd.MultiIndex.from_arrays(levels, names=names))
    return frame.set_axis(pd.Index(levels[0]).rename(names[0]))


def _column_to_parts(column: pd.Series) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = _column_to_parts(pd.Series(dtype.categories))
        return {"codes": column.cat.codes.to_numpy(), "levels": levels, "ordered": dtype.ordered}
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        return {"array": column.to_numpy()}
    values = [
        None if absent else _plain_value(v) for v, absent in zip(column, column.isna(), strict=True)
    ]
    return {"values": values, "dtype": str(dtype)}


def _column_from_parts(parts: dict[str, Any]) -> pd.Series:
    if "codes" in parts:
        levels = _column_from_parts(parts["levels"])
        return pd.Series(pd.Categorical.from_codes(parts["codes"], levels, parts["ordered"]))
    if "array" in parts:
        return pd.Series(parts["array"])
    dtype = parts["dtype"] if parts["dtype"] in NULLABLE else None
    return pd.Series(list(parts["values"]), dtype=dtype if parts["values"] else dtype or str)


def _plain_value(value: Any) -> Any:
    value = value.item() if isinstance(value, (np.number, np.bool_)) else value
    return value if value is None or isinstance(value, (bool, int, float, str)) else str(value)
