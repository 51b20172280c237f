"""Turning the package's frozen dataclasses into JSON and plain arrays, and back.

Only the classes in `KINDS` can be built, and none of them runs code when it is.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import torch

from minimaxcausal.discovery import Finding, Structure
from minimaxcausal.frame import Dataset, Design, Variable
from minimaxcausal.frame.terms import Term
from minimaxcausal.io.frames import frame_from_parts, frame_to_parts
from minimaxcausal.regression import Regression
from minimaxcausal.regression.basis import Block
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.frequencies import Frequency
from minimaxcausal.results.record import Record
from minimaxcausal.risk.cautious import CautiousPredictor
from minimaxcausal.risk.deployment import Deployed
from minimaxcausal.risk.direct import DirectPredictor
from minimaxcausal.risk.engine import Loss, Refined, Score
from minimaxcausal.risk.mechanisms import Mechanism, Range
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.predictors import Encoder, Predictors, Weights
from minimaxcausal.risk.simulator import Simulator

# These names, and the classes' field names, are part of the file format.
KINDS: dict[str, type] = {
    "block": Block,
    "cautious_predictor": CautiousPredictor,
    "dataset": Dataset,
    "deployed": Deployed,
    "design": Design,
    "diagnosis": Diagnosis,
    "direct_predictor": DirectPredictor,
    "encoder": Encoder,
    "finding": Finding,
    "frequency": Frequency,
    "loss": Loss,
    "mechanism": Mechanism,
    "network_predictor": Predictors,
    "range": Range,
    "record": Record,
    "refined": Refined,
    "regression": Regression,
    "risk_options": RiskOptions,
    "score": Score,
    "simulator": Simulator,
    "structure": Structure,
    "term": Term,
    "variable": Variable,
    "weights": Weights,
}
_NAMES = {kind: name for name, kind in KINDS.items()}


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """Return JSON values, and append every array met to `arrays`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$": "float", "value": repr(value)}
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    if isinstance(value, (tuple, list)):
        return [encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"$": "map", "value": encode(list(value.items()), arrays)}
    if isinstance(value, pd.DataFrame):
        return {"$": "frame", "value": encode(frame_to_parts(value), arrays)}
    if isinstance(value, (np.ndarray, torch.Tensor)):
        arrays.append(np.asarray(value))
        return {
            "$": "array" if isinstance(value, np.ndarray) else "tensor",
            "value": len(arrays) - 1,
        }
    fields = {name: encode(item, arrays) for name, item in vars(value).items()}
    return {"$": _NAMES[type(value)], "value": fields}


def decode(node: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(node, list):
        return tuple(decode(item, arrays) for item in node)
    if not isinstance(node, dict):
        return node
    kind, value = node["$"], node["value"]
    match kind:
        case "float":
            return float(value)
        case "map":
            return dict(decode(value, arrays))
        case "frame":
            return frame_from_parts(decode(value, arrays))
        case "array":
            return arrays[value]
        case "tensor":
            return torch.from_numpy(arrays[value])
    return KINDS[kind](**{name: decode(item, arrays) for name, item in value.items()})
