"""Checks of the built site. `make docs` runs them once it is there."""

import html
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

import minimaxcausal as mc
from minimaxcausal.options import OPTIONS

ROOT = Path(__file__).parents[2]
SITE = ROOT / "build/docs"


@pytest.fixture(scope="module")
def pages():
    return {page: page.read_text("utf-8") for page in SITE.rglob("*.html")}


def words_of(page):
    return set(
        re.findall(r"[\w-]+", html.unescape(re.sub("<[^>]*>", " ", page.read_text("utf-8"))))
    )


def test_no_internal_link_is_broken(pages):
    count = 0
    for page, text in pages.items():
        for link in map(urlsplit, re.findall(r'(?:href|src)="([^"]*)"', text)):
            if not link.scheme:
                file = (page.parent / unquote(link.path)).resolve() if link.path else page
                assert file.exists(), (page, link)
                assert not link.fragment or f'id="{link.fragment}"' in pages[file], (page, link)
                count += 1
    assert count > 1000


def test_it_loads_nothing_from_elsewhere_and_names_no_folder(pages):
    for page, text in pages.items():
        assert not re.search(r'<(script|link|img)[^>]*"(https?:)?//', text), page
        assert str(ROOT) not in text, page


def test_every_public_python_name_is_in_the_reference(pages):
    entries = {
        tuple(name.split(".")[-count:])
        for text in pages.values()
        for name in re.findall(r'<dt [^>]*id="(minimaxcausal\.[\w.]+)"', text)
        for count in (1, 2)
    }
    wanted = {(name,) for module in (mc, mc.datasets, mc.r) for name in module.__all__}
    df, formula = mc.datasets.simulate_adni(), "FAQ ~ ApE + FML"
    fit, classes = (
        mc.select_invariance(formula, "age_group", df),
        mc.equivalence_classes([("Y", "A")], "Y"),
    )
    results = fit, fit.summary(), fit.diagnose(), fit.equation(), fit.discovery, classes, classes[0]
    kinds = [*map(type, results), type(mc.compare(formula, "age_group", df, ["mean"]))]
    for kind in [*kinds, mc.MinimaxRegressor, mc.MinimaxClassifier, mc.InvariantSelector]:
        for base in kind.__mro__:
            if base.__module__.startswith("minimaxcausal"):
                wanted |= {
                    (kind.__name__, name)
                    for name, member in vars(base).items()
                    if name[0] != "_" and (callable(member) or isinstance(member, property))
                }
    assert wanted - entries == {("datasets",)}


def test_every_flag_and_r_function_is_in_the_reference():
    flags = {option.flag[0] for option in OPTIONS if option.flag}
    assert flags <= words_of(SITE / "generated/flags.html")
    exported = set(re.findall(r"export\((\w+)\)", (ROOT / "R/NAMESPACE").read_text()))
    assert exported <= words_of(SITE / "generated/r-reference.html")


def test_every_worked_example_shows_its_output(pages):
    for script in ROOT.glob("vignettes/*.py"):
        assert "sphx-glr-script-out" in pages[SITE / f"generated/examples/{script.stem}.html"]
