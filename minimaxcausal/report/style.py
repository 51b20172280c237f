"""Colours, labels and axes that the plots share, and a plot as a picture for a report."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from minimaxcausal.report import style
from minimaxcausal.utils.markup import Picture

# From Okabe and Ito's palette, which colour-blind readers can tell apart. Shapes and line
# styles repeat what the colours say.
CHOSEN = "#0072B2"
MUTABLE = "#E69F00"
ALARM = "#D55E00"
TIED = "#56B4E9"
OTHER = "#8C8C8C"
INK = "#222222"

MSE = "Mean squared error"
WIDTH = 7.0  # inches: a page's text width
_OFF_SCREEN = ContextVar("off_screen", default=False)
DPI = 150  # sharp on a dense screen, at some 40 kB a picture


def label(text: object, width: int = 40, lines: int = 2) -> str:
    """A user's text, wrapped, and with no $ left for matplotlib to read as mathematics."""
    wrapped = textwrap.wrap(str(text), width, max_lines=lines, placeholder=" ...")
    return "\n".join(wrapped).replace("$", r"\$")


def clipped(text: str, width: int) -> str:
    """The same on one line, cut within a word if need be."""
    return label(
        text if len(text) <= width else text[: width - 1] + "\N{HORIZONTAL ELLIPSIS}", width
    )


@contextmanager
def off_screen() -> Iterator[None]:
    """Make new figures in the default style, and without pyplot, which would show them."""
    token = _OFF_SCREEN.set(True)
    try:
        with matplotlib.style.context("default"):
            yield
    finally:
        _OFF_SCREEN.reset(token)


def axes_or_new(ax: Axes | None, height: float) -> Axes:
    if ax is not None:
        return ax
    if _OFF_SCREEN.get():
        return Figure(figsize=(WIDTH, height), layout="constrained").subplots()
    from matplotlib import pyplot  # only a user who is shown a figure needs a back end

    return pyplot.subplots(figsize=(WIDTH, height), layout="constrained")[1]


def rows_downwards(ax: Axes, labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), labels, fontsize=8.5)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.grid(axis="x", color="#E6E6E6")


def finish(ax: Axes, title: str, **labels: Any) -> Axes:
    ax.set(**labels, axisbelow=True)
    ax.set_title(title, loc="left", fontsize=11)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0] and ax.get_legend() is None:
        # Below the axis label, where its markers cannot be taken for data.
        below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
        place: dict[str, Any] = {"bbox_to_anchor": (1, 0), "bbox_transform": below}
        ax.legend(loc="upper right", ncols=4, frameon=False, fontsize=8.5, columnspacing=1, **place)
    return ax


def remark(ax: Axes, title: str, text: str) -> Axes:
    """A sentence in place of a plot that has nothing to show."""
    ax.text(0, 0.5, text, transform=ax.transAxes)
    ax.set_axis_off()
    return finish(ax, title)


def picture(draw: Callable[[Axes | None], Axes], description: str) -> Picture:
    with style.off_screen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the text in full
        figure = draw(None).get_figure(root=True)
        assert figure is not None
        # Otherwise saving would draw it all once more, for the layout alone.
        figure.set_dpi(DPI)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=DPI, metadata={"Software": None})
    return Picture(description, buffer.getvalue())
