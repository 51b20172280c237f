"""R has a counterpart of every public call in Python. This reads R's sources, and needs no R."""

import re
from pathlib import Path

import pytest

import minimaxcausal as mc
from minimaxcausal.report import diagnosis_plots, plots
from minimaxcausal.results.comparison import Comparison
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.discovery import Discovery
from minimaxcausal.results.equation import Equation
from minimaxcausal.results.fit import Fit

R = Path(__file__).parents[2] / "R"
NAMESPACE = (R / "NAMESPACE").read_text()
# R's name where it differs. One that starts with $ is an element, and one with = an argument.
IN_R = {
    "compare": "compare_methods",
    "load": "load_fit",
    "save": "save_fit",
    "at": "at_horizon",
    "effects": "coef",
    "predict_interval": "=interval",
    "linear_predictor": "=link",
    "as_latex": "toLatex",
    "as_text": "print",
    "n_classes": "glance",
    "exhaustive": "glance",
    "caveats": "$verdict",
    **dict.fromkeys(["to_dot", "to_gml", "to_dagitty"], "$exports"),
    **{
        name: f"${name}"
        for name in (
            "blend",
            "by_env",
            "graph",
            "mutable",
            "predictions",
            "safe",
            "stable",
            "subset",
            "target_shifts",
            "whole_set_optimal",
        )
    },
}
# Objects of Python's libraries, and the fields of a diagnosis that have a default.
PYTHON_ONLY = {"result", "predictor"}


def has(name, kind):
    name, sources = IN_R.get(name, name), "".join(p.read_text() for p in (R / "R").glob("*.R"))
    if name[0] in "$=":
        return bool(re.search(rf'\b{name[1:]}( =| <-|")', sources))
    methods = (f"S3method({name},minimaxcausal_{one})" for one in (kind, "result"))
    if f"S3method({name}," in NAMESPACE:
        return any(method in NAMESPACE for method in methods)
    return f"export({name})" in NAMESPACE


@pytest.mark.parametrize("result", [Fit, Equation, Diagnosis, Comparison, Discovery])
def test_every_method(result):
    names = {name for name in dir(result) if name[0] != "_"} - PYTHON_ONLY
    assert [name for name in names if not has(name, result.__name__.lower())] == []


def test_every_function():
    functions = [name for name in mc.__all__ if name.islower() and callable(getattr(mc, name))]
    assert len(functions) > 4 and [name for name in functions if not has(name, "")] == []


def test_every_kind_of_plot():
    def words(file, start):
        return set(
            re.findall(r'"(\w+)"', (R / "R" / file).read_text().split(start)[1].split(")")[0])
        )

    assert words("plot.R", "plot_kinds <- c(") == {*plots.KINDS, "explanation"}
    assert words("plot-diagnosis.R", 'one_of("kind", kind, c(') == set(diagnosis_plots.KINDS)
