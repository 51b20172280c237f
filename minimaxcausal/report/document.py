"""The report of a fit or of an equation: one file that needs nothing else."""

from __future__ import annotations

import html
from typing import Any

import pandas as pd

from minimaxcausal.errors import InputError
from minimaxcausal.report.equation_sections import own_report
from minimaxcausal.report.sections import details, opening
from minimaxcausal.state.equation import EquationState
from minimaxcausal.state.fit import FitState
from minimaxcausal.utils.atomic import as_path
from minimaxcausal.utils.markup import Section, as_markdown, html_sections
from minimaxcausal.wording.fit_summary import summarise

SUFFIXES = (".html", ".htm", ".md", ".markdown")
RESULTS = "equation_checks", "diagnosis", "effects", "predictor_score", "site_prior"

PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 80rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: break-word; }}
h1 {{ margin: 0 0 0.7rem; font-size: 1.45rem; line-height: 1.25; }}
h2 {{ font-size: 1.15rem; margin: 2rem 0 0.5rem; }}
p {{ margin: 0.45rem 0; }}
main {{ max-width: 48rem; margin: 0 auto; }}
header {{ font-size: 0.9rem; line-height: 1.4; display: grid; gap: 0 2rem;
  grid-template: auto 1fr / minmax(0, 1fr); }}
header h2 {{ margin-top: 0.6rem; }}
header section:first-of-type {{ background: #eef5fa; border-left: 4px solid #0072b2;
  padding: 0 1rem 0.4rem; }}
header img {{ max-height: 78vh; object-fit: contain; }}
@media (min-width: 64rem) {{
  header {{ grid-template-columns: minmax(0, 11fr) minmax(0, 9fr); }}
  header section:nth-of-type(3) {{ grid-area: 1 / 2 / 3; }}
}}
.wide {{ overflow-x: auto; margin: 0.8rem 0; }}
table {{ border-collapse: collapse; font-size: 0.875rem; width: max-content; max-width: 48rem; }}
header table {{ font-size: 0.8rem; width: 100%; }}
th, td {{ text-align: left; padding: 0.25rem 0.6rem; border-bottom: 1px solid #ddd; }}
header th, header td {{ padding: 0.1rem 0.5rem; }}
.number {{ text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }}
img {{ width: 100%; }}
</style></head><body>
<h1>{title}</h1>
<header>{opening}</header>
<main>{details}</main>
</body></html>
"""


def check_report_path(path: Any) -> str:
    if (suffix := as_path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f'A report\'s name must end in .html or .md; got "{path}".')
    return suffix


def render(
    state: FitState, suffix: str, compared: Section | None, shifts: pd.DataFrame | None = None
) -> bytes:
    """The file's content. `compared` is a comparison's section, and `shifts` are new rows'."""
    title = summarise(state).title
    state.source.prepare(RESULTS, state)
    return _page(title, opening(state), details(state, compared, shifts), suffix)


def render_equation(state: EquationState, suffix: str) -> bytes:
    return _page(f"Equation: {state.record.design.formula}", *own_report(state), suffix)


def _page(title: str, first: list[Section], rest: list[Section], suffix: str) -> bytes:
    if suffix.startswith(".m"):
        return as_markdown(title, [*first, *rest]).encode()
    parts = {"opening": html_sections(first, 2), "details": html_sections(rest, 2)}
    return PAGE.format(title=html.escape(title), **parts).encode()
