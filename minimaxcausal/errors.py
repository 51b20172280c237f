"""The package's errors and warnings."""

from __future__ import annotations

import difflib
import importlib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_PACKAGE_DIRECTORY = os.path.dirname(__file__) + os.sep
_QUIET = ContextVar("quiet", default=False)
_DISTRIBUTIONS = {"causallearn": "causal-learn", "sklearn": "scikit-learn"}


class MinimaxCausalError(Exception):
    """Base of every error that minimaxcausal raises.

    Examples
    --------
    >>> try:
    ...     mc.load("absent.mmc")
    ... except mc.MinimaxCausalError as error:
    ...     print(error)
    Cannot read "absent.mmc": No such file or directory.
    """


class InputError(MinimaxCausalError, ValueError):
    """The formula, the data, the graph or an option cannot be used as given.

    Examples
    --------
    >>> issubclass(InputError, ValueError)
    True
    """


class FileError(InputError):
    """A file cannot be read or written."""


class MissingLibraryError(MinimaxCausalError, ImportError):
    """A call needs more than an install for serving has."""


class MinimaxCausalWarning(UserWarning):
    """Base of every warning that minimaxcausal gives.

    Examples
    --------
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    ...     predicted = fit.predict(df.assign(FML=None))
    """


def warn(message: str) -> None:
    """Give a warning that points at the first line outside the package."""
    if _QUIET.get():
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_DIRECTORY):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, MinimaxCausalWarning, stacklevel=level)


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the package's warnings in this thread, which `catch_warnings` cannot do."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """Return ' Did you mean "x"?' for the nearest known name, or "" if none is near."""
    by_folded = {str(item).casefold(): str(item) for item in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def quoted(names: Iterable[object], most: int = 10) -> str:
    """List names for a message, counting those past the first `most`."""
    items = [f'"{name}"' for name in names]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def load_module(name: str) -> Any:
    """Import a module that an install for serving alone may not be able to."""
    try:
        return importlib.import_module(name)
    except MissingLibraryError:
        raise
    except ImportError as error:
        library = (error.name or "").partition(".")[0]
        raise MissingLibraryError(
            f"This needs {_DISTRIBUTIONS.get(library, library) or 'a library'}, which cannot be "
            f"imported ({error}). Predicting from a saved fit does not. For everything else, "
            'install minimaxcausal with all its requirements: "pip install ." in its folder.'
        ) from error
