"""A summary: titled sections of sentences and tables, shown as text, HTML or LaTeX."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

import pandas as pd

from minimaxcausal.utils import markup
from minimaxcausal.utils.markup import Section, cell

WIDTH = 88
# A longer cell is cut short in text, to keep the table on the screen.
MAX_CELL_WIDTH = 44


@dataclass(frozen=True, repr=False)
class Summary:
    title: str
    sections: tuple[Section, ...]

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
        lines = [self.title, "=" * min(len(self.title), WIDTH)]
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
        return markup.as_html(self.title, self.sections, 3)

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
        return markup.as_latex(self.title, self.sections)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


class Summarised:
    """Prints as its summary, in a terminal and in a notebook."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _text_table(table: pd.DataFrame) -> str:
    """pandas aligns words to the right, like numbers."""

    def short(text: str) -> str:
        return text if len(text) <= MAX_CELL_WIDTH else text[: MAX_CELL_WIDTH - 3] + "..."

    columns = []
    for name, values in table.items():
        cells = [str(name), *(short(cell(value)) for value in values)]
        align = str.rjust if values.dtype.kind in "iuf" else str.ljust
        columns.append([align(text, max(map(len, cells))) for text in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
