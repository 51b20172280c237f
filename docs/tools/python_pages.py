"""The reference for Python and the command line, from docstrings and `--help`."""

import importlib
import io
import re
import textwrap
from contextlib import redirect_stdout, suppress
from typing import Any

import minimaxcausal as mc
from minimaxcausal.cli.arguments import PURPOSES, parser

# Each page's names, below `minimaxcausal`. Users get the longer ones from a call.
PAGES = {
    "Fitting and loading": ["select_invariance", "load"],
    "The fit": ["results.fit.Fit", "wording.summary.Summary"],
    "The equation": ["results.equation.Equation"],
    "A diagnosis": ["results.diagnosis.Diagnosis"],
    "Discovery and classes": [
        "discover",
        "results.discovery.Discovery",
        "equivalence_classes",
        "graph.classes.EquivalenceClasses",
        "graph.classes.EquivalenceClass",
    ],
    "Comparing methods": ["compare", "results.comparison.Comparison"],
    "scikit-learn": ["MinimaxRegressor", "MinimaxClassifier", "InvariantSelector"],
    "mc.datasets": [f"datasets.{name}" for name in mc.datasets.__all__],
    "mc.r": [f"r.{name}" for name in mc.r.__all__],
    "Errors and warnings": ["MinimaxCausalError", "errors.InputError", "MinimaxCausalWarning"],
}
ALGORITHMS = {
    "frame": "Preparing the rows",
    "independence": "The test of independence",
    "discovery": "Discovery",
    "risk": "Worst-case risk",
    "training": "Training the blend",
    "model": "Predicting",
    "encoding": "Checking new values",
    "analysis": "Effects and intervals",
    "sites": "The model of sites",
    "validation": "Validation statistics",
    "equation": "Choosing an equation",
    "adaptation": "Adapting",
    "baselines": "The methods of compare",
    "persistence": "The file format",
}
# As in `env, data : the table`, which is how the docstrings describe an argument.
ENTRY = re.compile(r"(\w+(?:, \w+)*) : (.*)")


def pages() -> dict[str, str]:
    found = {"flags.rst": _titled("Command-line reference", _flags())}
    for number, (title, names) in enumerate(PAGES.items()):
        file = f"python/{number}-{re.sub('[^a-z]+', '-', title.lower())}.rst"
        found[file] = _titled(title, "\n".join(map(_directive, names)))
    for package, title in ALGORITHMS.items():
        text = importlib.import_module(f"minimaxcausal.{package}").__doc__
        found[f"algorithms/{package}.rst"] = _titled(title, text.split("\n", 2)[2])
    contents = ".. toctree::\n   :maxdepth: 2\n\n" + textwrap.indent("\n".join(ALGORITHMS), "   ")
    return found | {"algorithms/index.rst": _titled("Algorithms in detail", contents)}


def format_sections(app: Any, what: str, name: str, obj: Any, options: Any, lines: list) -> None:
    """A section's heading becomes a rubric, and its entries a list of definitions."""
    result = []
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        if re.fullmatch("-{3,}", following):
            result += [f".. rubric:: {line}", ""]
        elif entry := ENTRY.fullmatch(line):
            result += ["", f"``{entry[1]}``", f"    {entry[2]}"]
        elif not re.fullmatch("-{3,}", line):
            result.append(line)
    lines[:] = result


def skip_foreign(app: Any, what: str, name: str, obj: Any, skip: bool, options: Any) -> bool:
    """What a class inherits from another library is in that library's manual."""
    module = getattr(getattr(obj, "fget", obj), "__module__", None) or ""
    return skip or not module.startswith("minimaxcausal")


def _titled(title: str, text: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n{text}\n"


def _directive(name: str) -> str:
    module, _, last = f"minimaxcausal.{name}".rpartition(".")
    if not isinstance(getattr(importlib.import_module(module), last), type):
        return f".. autofunction:: {module}.{last}\n"
    signature = "()" * ("." in name)  # users do not construct these
    return f".. autoclass:: {module}.{last}{signature}\n   :members:\n   :inherited-members:\n"


def _flags() -> str:
    sections = []
    for command in PURPOSES:
        with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
            parser().parse_args([command, "--help"])
        text = textwrap.indent(printed.getvalue(), "   ")
        sections.append(f"{command}\n{'-' * len(command)}\n\n.. code-block:: text\n\n{text}")
    return "\n".join(sections)
