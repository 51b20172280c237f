"""An equation in its fit's report, its own report, and the plot of its stability."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from minimaxcausal.report import style
from minimaxcausal.report.validation_sections import (
    sample_sections,
    shortened,
    validation_sections,
)
from minimaxcausal.state.equation import EquationState
from minimaxcausal.tables.coefficients import coefficient_table, intercept_table
from minimaxcausal.utils.markup import Section
from minimaxcausal.wording.equation_summary import equation_sections
from minimaxcausal.wording.fit_summary import data_notes, header
from minimaxcausal.wording.methods import equation_methods

MAX_POINTS = 3000
INTERCEPTS = "At a training site, take its intercept in place of the printed one."
SHIFTS = "At a training site, add its estimate to the score."


def with_ratios(state: EquationState) -> Iterator[Section]:
    yield from equation_sections(state)
    if (ratio := state.record.design.outcome.link.ratio) and state.equation.summands:
        table = coefficient_table(state, exponentiate=True)
        table = table[table["term"].isin(table["term"].iloc[-len(state.equation.summands) :])]
        words = "For one unit of each term. Those of one variable multiply, as a hinge's do."
        shown = table.drop(columns=["std_error", "tau", "in_equation"])
        yield Section(f"Its {ratio} ratios", (words,), shown)


def own_report(state: EquationState) -> tuple[list[Section], list[Section]]:
    """The opening, and the rest."""
    fit, (first, error, *tables) = state.with_rows(), with_ratios(state)
    rest = [*tables, Section("Methods", equation_methods(state)), *sample_sections(fit)]
    if state.equation.relations:
        words = SHIFTS if fit.design.outcome.ordered else INTERCEPTS
        sites = Section("Each site", (words,), intercept_table(state))
        rest.append(shortened(sites, call="intercepts()"))
    rest += [*validation_sections(fit, state.diagnosis), Section("Data", (*data_notes(fit),))]
    return [Section("The study", (header(fit),)), error, first], rest


def draw_stability(table: pd.DataFrame, label: str, ax: Axes | None) -> Axes:
    ax, shown = style.axes_or_new(ax, 4.6), table.iloc[:: len(table) // MAX_POINTS + 1]
    ax.vlines(
        *(shown[k] for k in ("fitted", "lower", "upper")), color=style.OTHER, lw=0.6, alpha=0.4
    )
    ends = table["fitted"].min(), table["fitted"].max()
    ax.plot(ends, ends, color=style.CHOSEN, lw=1.6)
    return style.finish(
        ax,
        f"A refit moves the equation's prediction by {table['mape'].mean():.2g} on average",
        xlabel=f"The equation's prediction: {label}",
        ylabel="95% of its bootstrap refits",
    )
