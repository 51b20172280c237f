import os
import shutil

import pytest
from matplotlib.figure import Figure

import minimaxcausal as mc

TAG, DOLLARS, LEVEL = "<img src=http://127.0.0.1:9/x>", r"cost_$\bad{%$|[a](b)", "<b>west</b>"


@pytest.fixture(scope="module")
def odd(make_clinic):
    data = make_clinic(450).drop(columns=["scan", "noise"]).replace({"site": {"site 0": LEVEL}})
    data = data.rename(columns={"dose": TAG, "marker": DOLLARS})
    fit = mc.select_invariance("y ~ .", "site", data, search="all")
    return fit, mc.compare("y ~ .", "site", data, ["ols", "mean"])


@pytest.mark.slow
def test_the_report_in_a_browser_is_self_contained_and_keeps_text_as_text(odd, tmp_path):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (program or os.environ.get("MINIMAXCAUSAL_REQUIRE_BROWSER")):
        pytest.skip("Chromium is not on the PATH.")
    from playwright.sync_api import sync_playwright

    fit, comparison = odd
    fit.report(path := tmp_path / "report.html", comparison)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page, requests = browser.new_page(viewport={"width": 375, "height": 700}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        text, page_width = (
            page.inner_text("body"),
            page.evaluate("document.documentElement.scrollWidth"),
        )
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert len(widths) == 13
    assert min(widths) > 500
    assert page_width == 375
    assert all(name in text for name in (TAG, DOLLARS, LEVEL, "arXiv:2107.01876", "random_state"))
    assert path.stat().st_size < 1e6


@pytest.mark.slow
def test_markdown_and_latex_escape_names(odd, tmp_path):
    odd[0].report(tmp_path / "report.md")
    markdown, latex = (tmp_path / "report.md").read_text(), odd[0].summary().as_latex()
    assert "<" not in markdown
    assert r"cost\_&#36;\\bad{%&#36;\|\[a\](b)" in markdown
    assert r"cost\_\$\textbackslash{}bad\{\%\$\textbar{}{[}a](b)" in latex
    assert "<" not in latex


@pytest.mark.slow
def test_a_saved_fit_reports_without_its_rows(odd, tmp_path):
    odd[0].save(tmp_path / "fit.mmc")
    mc.load(tmp_path / "fit.mmc").report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img alt") == 12
    assert all(f"Forest plots, for the {model}" in page for model in ("blend", "equation"))


def test_plots_draw_the_tables_on_the_given_axes(clinic_fit):
    def drawn(kind):
        ax = Figure().subplots()
        assert clinic_fit.plot(kind, ax=ax) is ax
        ax.figure.draw_without_rendering()
        return ax

    assert {text.get_text() for text in drawn("graph").texts} - {""} == set(clinic_fit.graph)
    assert drawn("classes").lines[0].get_xdata()[0] == clinic_fit.risk()
    assert drawn("risk_curve").lines[0].get_ydata()[-1] == clinic_fit.risk()
    assert list(drawn("environments").lines[0].get_xdata()) == list(
        clinic_fit.diagnose().errors["mse"]
    )
    assert drawn("worst_case").get_ylabel() == "marker"


def test_an_unknown_kind_or_extension_is_an_error(clinic_fit, tmp_path):
    with pytest.raises(mc.MinimaxCausalError, match='Did you mean "graph"'):
        clinic_fit.plot("grpah")
    with pytest.raises(mc.MinimaxCausalError, match=r"\.html or \.md"):
        clinic_fit.report(tmp_path / "report.pdf")
