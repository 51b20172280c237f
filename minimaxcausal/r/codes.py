"""The bridge's calls for codes in the columns from which R computes its own terms."""

from __future__ import annotations

from typing import Any

from minimaxcausal.encoding.missing_codes import MissingCodes, without_declared
from minimaxcausal.errors import warn
from minimaxcausal.frame.codes import declared_in
from minimaxcausal.options import checked
from minimaxcausal.persistence.saving import codes_from_bytes, codes_to_bytes
from minimaxcausal.r.columns import Plain, from_frame, to_frame


def _learn(table: Plain, searched: list[str], na_values: Any) -> bytearray:
    frame, na_values = to_frame(table), checked("select", {"na_values": na_values})["na_values"]
    declared = declared_in(frame.columns, na_values, frame)
    frame = without_declared(frame, declared)
    numbers = {name: frame[name].to_numpy(float) for name in searched if name not in declared}
    return bytearray(codes_to_bytes(MissingCodes.learn(declared, numbers)))


def _missing(file: bytearray, table: Plain) -> Plain:
    """Flags of the cells that are missing, or hold a code for that."""
    frame = to_frame(table)
    frame, sentence = codes_from_bytes(bytes(file)).masked(frame, frame.columns, frame.columns)
    if sentence:
        warn(sentence)
    return from_frame(frame.isna())


CALLS: dict[str, Any] = {"learn_codes": _learn, "coded_cells": _missing}
