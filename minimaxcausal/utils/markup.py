"""Sections as HTML, Markdown or LaTeX. Every piece of text is escaped here, and only here."""

from __future__ import annotations

import base64
import html
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Picture:
    description: str
    png: bytes

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Display:
    """Mathematics, as lines of text and as LaTeX whose names are escaped already."""

    text: str
    latex: str


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: tuple[str, ...] = ()
    table: pd.DataFrame | None = None
    pictures: tuple[Picture, ...] = ()
    # It comes before the paragraphs.
    display: Display | None = None


def cell(value: object) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def as_html(title: str, sections: Iterable[Section], level: int) -> str:
    """`level` is that of the title's heading."""
    return f"<h{level}>{html.escape(title)}</h{level}>\n{html_sections(sections, level + 1)}"


def html_sections(sections: Iterable[Section], level: int) -> str:
    parts = []
    for section in sections:
        parts.append(f"<section><h{level}>{html.escape(section.title)}</h{level}>")
        if section.display:
            parts.append(f'<pre class="wide">{html.escape(section.display.text)}</pre>')
        parts += [f"<p>{html.escape(text)}</p>" for text in section.paragraphs]
        if section.table is not None:
            parts.append(f'<div class="wide">{_html_table(section.table)}</div>')
        parts += [
            f'<div class="wide"><img alt="{html.escape(p.description)}" src="{p.uri}"></div>'
            for p in section.pictures
        ]
        parts.append("</section>")
    return "\n".join(parts)


def as_markdown(title: str, sections: Iterable[Section]) -> str:
    parts = [f"# {_markdown(title)}"]
    for section in sections:
        parts.append(f"## {_markdown(section.title)}")
        if section.display:
            parts.append("  \n".join(map(_markdown, section.display.text.splitlines())))
        parts += map(_markdown, section.paragraphs)
        if section.table is not None:
            cells = _cells(section.table, _markdown)
            head, body = cells.columns, cells.itertuples(index=False)
            rule = ["--:" if numeric else "---" for numeric in _numeric(section.table)]
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body)))
        parts += [f"![{_markdown(p.description)}]({p.uri})" for p in section.pictures]
    return "\n\n".join(parts) + "\n"


def as_latex(title: str, sections: Iterable[Section]) -> str:
    parts = [rf"\subsection*{{{latex_text(title)}}}"]
    for section in sections:
        parts.append(rf"\subsubsection*{{{latex_text(section.title)}}}")
        parts += [section.display.latex] if section.display else []
        parts += map(latex_text, section.paragraphs)
        if section.table is not None:
            parts += [f"\\begin{{center}}\n{_latex_table(section.table)}\\end{{center}}"]
    return "\n\n".join(parts) + "\n"


def _html_table(table: pd.DataFrame) -> str:
    cells = _cells(table, html.escape)
    forms = ['<div class="number">{}</div>' if numeric else "{}" for numeric in _numeric(table)]
    cells.columns = [form.format(name) for form, name in zip(forms, cells.columns, strict=True)]
    formatters = [form.format for form in forms]
    text = cells.to_html(index=False, escape=False, border=0, formatters=formatters)
    return text.replace(' class="dataframe"', "", 1)


def _latex_table(table: pd.DataFrame) -> str:
    aligns = "".join("r" if numeric else "l" for numeric in _numeric(table))
    return _cells(table, latex_text).to_latex(index=False, column_format=aligns)


def _cells(table: pd.DataFrame, escape: Callable[[str], str]) -> pd.DataFrame:
    rows = ([escape(cell(value)) for value in row] for row in table.itertuples(index=False))
    return pd.DataFrame(rows, columns=[escape(str(name)) for name in table.columns], dtype=object)


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [dtype.kind in "iuf" for dtype in table.dtypes]


def _markdown(text: str) -> str:
    """Entities are safe in every dialect, where a backslash is not."""
    text = html.escape(" ".join(text.split()), quote=False)
    text = re.sub(r"([\\`*\[\]|#]|(?<![^\W_])_|_(?![^\W_])|^[-+])", r"\\\1", text)
    return re.sub(r"[~$]|:(?=//)|(?<=www)\.|@", lambda found: f"&#{ord(found[0])};", text)


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{SUPERSCRIPT TWO}": r"\textsuperscript{2}",
    # At the start of a row these would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
}


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
