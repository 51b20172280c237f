"""The command line. Nothing heavy is imported until the arguments have been read."""

from __future__ import annotations

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from minimaxcausal.cli.arguments import parse
from minimaxcausal.errors import MinimaxCausalError, MinimaxCausalWarning, load_module
from minimaxcausal.utils.progress import as_asked


def run() -> int:
    """As a process of its own. Collecting among the libraries' objects would take a third of it."""
    gc.set_threshold(1_000_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), as_asked(getattr(args, "progress", None)):
            warnings.simplefilter("always", MinimaxCausalWarning)
            warnings.showwarning = _show_warning
            status = getattr(load_module("minimaxcausal.cli.commands"), args.command)(args)
            sys.stdout.flush()
    except MinimaxCausalError as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status or 0


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: object) -> None:
    print(f"minimaxcausal: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
