import doctest
import importlib
import inspect
import pkgutil
import re
from collections import Counter
from pathlib import Path

import grimp
import networkx as nx
import pytest
from matplotlib import pyplot

import minimaxcausal as mc
from minimaxcausal.errors import InputError

MODULES = [
    module.name
    for module in pkgutil.walk_packages(mc.__path__, "minimaxcausal.")
    if not module.name.endswith("__main__")
]


@pytest.fixture(scope="module")
def examples():
    """What the examples of the classes define, for those of their methods."""
    df, formula = mc.datasets.simulate_adni(), "FAQ ~ ApE + FML + HP"
    return {
        "mc": mc,
        "df": df,
        "fit": mc.select_invariance(formula, "age_group", df),
        "found": mc.discover(formula, "age_group", df),
        "comparison": mc.compare("FAQ ~ ApE + FML", "age_group", df, ["ols", "mean"]),
    }


def test_no_folder_or_file_outgrows_its_job():
    files = list(Path(mc.__path__[0]).rglob("*.py"))
    assert max(Counter(file.parent for file in files).values()) <= 25
    assert [file.name for file in files if file.read_text("utf-8").count("\n") > 300] == []


def test_no_module_lies_on_an_import_cycle_even_for_its_types():
    imports = grimp.build_graph("minimaxcausal", cache_dir=None)
    graph = nx.DiGraph({m: imports.find_modules_directly_imported_by(m) for m in imports.modules})
    assert len(graph) > len(MODULES)
    assert [group for group in nx.strongly_connected_components(graph) if len(group) > 1] == []


def test_only_the_packages_that_make_an_outcome_know_its_class():
    kinds = "Numeric|Binary|Categorical|Censored|Count|Grouped"
    files = Path(mc.__path__[0]).rglob("*.py")
    asking = (
        f for f in files if re.search(rf"isinstance\([^)]*[ (]({kinds})\b", f.read_text("utf-8"))
    )
    assert {file.parent.name for file in asking} <= {"outcome", "frame"}


@pytest.mark.slow
def test_every_public_name_has_parameters_returns_and_an_example(examples):
    fit, classes = examples["fit"], mc.equivalence_classes([("Y", "A")], "Y")
    results = [fit, examples["found"], examples["comparison"], fit.summary(), fit.diagnose()]
    results.append(fit.equation())
    public = [getattr(m, name) for m in (mc, mc.datasets, mc.r) for name in m.__all__]
    public += [InputError, mc.MinimaxRegressor.fit, mc.MinimaxRegressor.predict]
    for kind in map(type, [*results, classes, classes[0]]):
        public += [member for name, member in inspect.getmembers(kind) if name[0] != "_"]
    for item in public:
        if inspect.ismodule(item) or not (callable(item) or isinstance(item, property)):
            continue
        wanted = {"Examples"}
        if inspect.isfunction(item):
            signature = inspect.signature(item)
            wanted |= {"Parameters"} if set(signature.parameters) - {"self"} else set()
            wanted |= {"Returns"} if signature.return_annotation != "None" else set()
        assert wanted <= set(inspect.getdoc(item).splitlines()), item


@pytest.mark.slow
def test_the_examples_in_docstrings_run(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    modules = map(importlib.import_module, MODULES)
    results = [doctest.testmod(module, extraglobs=examples) for module in modules]
    pyplot.close("all")
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 60
