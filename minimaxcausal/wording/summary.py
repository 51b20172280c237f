"""A summary: titled sections of sentences and tables, shown as text, HTML or LaTeX."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, replace
from itertools import zip_longest

import pandas as pd

from minimaxcausal.utils import markup
from minimaxcausal.utils.markup import Section, cell

WIDTH = 88
# A longer cell goes on in the next line, to keep the table on the screen.
MAX_CELL_WIDTH = 36


@dataclass(frozen=True, repr=False)
class Summary:
    title: str
    sections: tuple[Section, ...]
    # A line under the title.
    header: str = ""

    def as_text(self) -> str:
        """The summary for a terminal.

        Returns
        -------
        Plain text, wrapped.

        Examples
        --------
        >>> "Use: " in fit.summary().as_text()
        True
        """
        lines = [self.title, "=" * min(len(self.title), WIDTH), *textwrap.wrap(self.header, WIDTH)]
        for section in self.sections:
            lines += ["", section.title, "-" * len(section.title)]
            lines += [section.display.text] if section.display else []
            lines += [
                textwrap.fill(text, WIDTH, break_on_hyphens=False) for text in section.paragraphs
            ]
            if section.table is not None:
                lines.append(_text_table(section.table))
        return "\n".join(lines)

    def as_html(self) -> str:
        """The summary for a web page or a notebook.

        Returns
        -------
        An HTML fragment.

        Examples
        --------
        >>> "<table>" in fit.summary().as_html()
        True
        """
        return markup.as_html(self.title, headed(self), 3)

    def as_latex(self) -> str:
        """The summary for a paper.

        Returns
        -------
        A LaTeX fragment, for a document that loads the booktabs package.

        Examples
        --------
        >>> "tabular" in fit.summary().as_latex()
        True
        """
        return markup.as_latex(self.title, headed(self))

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def headed(summary: Summary) -> tuple[Section, ...]:
    """For markup, in which the header opens the first section."""
    if not summary.header:
        return summary.sections
    first, *rest = summary.sections
    return replace(first, paragraphs=(summary.header, *first.paragraphs)), *rest


class Summarised:
    """Prints as its summary, in a terminal and in a notebook."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _text_table(table: pd.DataFrame) -> str:
    """pandas aligns words to the right, like numbers, and cannot wrap a cell."""
    rows = [map(str, table.columns), *(map(cell, row) for row in table.itertuples(index=False))]
    wrap = textwrap.TextWrapper(MAX_CELL_WIDTH, subsequent_indent="  ", break_on_hyphens=False).wrap
    lines = [line for row in rows for line in zip_longest(*map(wrap, row), fillvalue="")]
    columns = [
        [
            (str.rjust if kind.kind in "iuf" else str.ljust)(text, max(map(len, cells)))
            for text in cells
        ]
        for cells, kind in zip(zip(*lines, strict=True), table.dtypes, strict=True)
    ]
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
