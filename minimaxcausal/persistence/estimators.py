"""A user's fitted estimator as bytes from which loading runs nothing."""

from __future__ import annotations

import io
import pickle
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from minimaxcausal.errors import InputError, load_module, quoted
from minimaxcausal.utils.archives import check_size

SKOPS, PICKLE = "skops", "pickle"
# Plain holders of settings and numbers, beyond those that skops trusts. Trees are not among them:
# scikit-learn walks those in compiled code that checks no index.
_SPLITS = "KFold", "StratifiedKFold", "GroupKFold", "ShuffleSplit", "TimeSeriesSplit"
TRUSTED = (
    "numpy.dtype",
    "sklearn.utils._bunch.Bunch",
    "sklearn.metrics._scorer._PassthroughScorer",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    *(f"sklearn.model_selection._split.{name}" for name in _SPLITS),
)
# Where scikit-learn's estimators keep rows, or the places of those in another attribute. The centre
# of a cluster of one is a row. Only that library's estimators can be saved.
ROW_ATTRIBUTES = {
    *("support_vectors_", "X_fit_", "_fit_X", "X_train_", "X_", "_X", "component_indices_"),
    *("_x_scores", "embedding_", "cluster_centers_", "subcluster_centers_"),
}
_INSIDE_R = ContextVar("inside_r", default=False)


@contextmanager
def inside_r_object() -> Iterator[None]:
    """An R object can hold code anyway, so its own copy of a fit may hold a pickle."""
    token = _INSIDE_R.set(True)
    try:
        yield
    finally:
        _INSIDE_R.reset(token)


def is_inside_r_object() -> bool:
    return _INSIDE_R.get()


def holds_rows(estimator: Any) -> bool:
    """Whether it, or any estimator inside it, keeps training rows or a projection of them."""
    seen, left = set(), [estimator]
    while left:
        if id(part := left.pop()) in seen:
            continue
        seen.add(id(part))
        if isinstance(part, dict):
            left += part.values()
        elif isinstance(part, list | tuple) or getattr(part, "dtype", None) == np.dtype(object):
            left += list(part)
        elif hasattr(part, "get_params") and not isinstance(part, type):
            if not ROW_ATTRIBUTES.isdisjoint(attributes := getattr(part, "__dict__", {})):
                return True
            left.append(attributes)
    return False


def to_stored(name: str, estimator: Any) -> tuple[str, np.ndarray]:
    if _INSIDE_R.get():
        return PICKLE, np.frombuffer(pickle.dumps(estimator), np.uint8)
    skops = load_module("skops.io")
    try:
        content = skops.dumps(estimator)
        cause = quoted(sorted(set(skops.get_untrusted_types(data=content)) - set(TRUSTED)), 3)
    except Exception as error:  # It may be anyone's code.
        cause = f"what skops cannot write ({error})"
    if cause:
        raise InputError(
            f'The learner "{name}" cannot be saved, since it holds {cause}, and loading that could '
            "run code from the file. Nothing was written. pickle, or in R saveRDS(), can keep this "
            "fit, but such a file holds every training row of the columns that the fit uses, and "
            "runs code when it is opened. Share it only as you would share those rows."
        )
    return SKOPS, np.frombuffer(content, np.uint8)


def other_version(form: str, content: np.ndarray) -> str:
    """A sentence if the estimator was saved under another scikit-learn than this one."""
    text = content.tobytes()
    if form == SKOPS:
        check_size(
            (archive := zipfile.ZipFile(io.BytesIO(text))).infolist(), len(text), "A learner"
        )
        text = archive.read("schema.json")
    saved = re.search(rb"_sklearn_version.{0,300}?(\d+\.\d+\.\d+)", text, re.DOTALL)
    if not saved or (own := load_module("sklearn").__version__).startswith(saved[1].decode()):
        return ""
    return (
        f"was saved under scikit-learn {saved[1].decode()}, and does not run under {own}. Install "
        f"scikit-learn=={saved[1].decode()}, or fit again."
    )


def from_stored(form: str, content: np.ndarray) -> Any:
    if form == SKOPS:
        return load_module("skops.io").loads(content.tobytes(), trusted=list(TRUSTED))
    if not _INSIDE_R.get():
        raise ValueError("it holds a pickle, which is never loaded from a file")
    return pickle.loads(content.tobytes())
