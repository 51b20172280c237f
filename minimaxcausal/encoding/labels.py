"""Categories as text labels, which compare equal whatever dtype they came in."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.utils.spelling import folded, sure_form

MISSING = -1  # pandas' own code for a missing category
UNSEEN = -2
# What pandas makes of a zero in a SAS transport file.
XPORT_ZERO = 16.0**-65


@dataclass(frozen=True)
class Labels:
    """A categorical column: each row's position in `levels`, or MISSING."""

    codes: np.ndarray
    levels: tuple[str, ...]

    def take(self, rows: np.ndarray) -> Labels:
        """Return these rows, less the levels that none of them has."""
        codes = self.codes[rows]
        used = np.bincount(codes[codes != MISSING], minlength=len(self.levels)) > 0
        levels = tuple(level for level, keep in zip(self.levels, used, strict=True) if keep)
        return Labels(lookup(np.cumsum(used) - 1, codes, MISSING), levels)

    def positions_in(self, levels: Sequence[str]) -> np.ndarray:
        """Return each row's position in other `levels`, or MISSING, or UNSEEN."""
        exact = {level: position for position, level in enumerate(levels)}
        found = [exact.get(own, UNSEEN) for own in self.levels]
        if UNSEEN in found:
            alike: dict[object, int] = {}
            for level, position in exact.items():
                meaning = _meaning(level)
                alike[meaning] = UNSEEN if meaning in alike else position
            sure = {sure_form(level): position for level, position in exact.items()}
            found = [
                exact.get(own, sure.get(sure_form(own), alike.get(_meaning(own), UNSEEN)))
                for own in self.levels
            ]
        return lookup(np.array(found, dtype=np.intp), self.codes, MISSING)


def lookup(table: np.ndarray, codes: np.ndarray, missing: object) -> np.ndarray:
    """Return `table[codes]`, with `missing` where the code is MISSING."""
    return np.append(table, np.array([missing], dtype=table.dtype))[codes]


def is_categorical(column: pd.Series) -> bool:
    """Whether the dtype itself declares categories, in pandas or in Arrow."""
    return isinstance(column.dtype, pd.CategoricalDtype) or _is_arrow_dictionary(column)


def sorted_categories(column: pd.Series) -> pd.Series:
    """An Arrow dictionary's values come as they first appeared, unless it is marked as ordered."""
    if not isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.ordered:
        return column
    return column.cat.reorder_categories(column.cat.categories.sort_values())


def distinct_values(column: pd.Series) -> tuple[np.ndarray, list[object]]:
    """Return codes and the values that they stand for, in category order if there is one."""
    codes, values = _factorize(column)
    # As a Python float, the float32 0.1 would be labelled 0.10000000149.
    if values.dtype.kind == "f":
        return codes, list(values.to_numpy(getattr(values.dtype, "numpy_dtype", None)))
    return codes, values.tolist()


def count_distinct(column: pd.Series) -> int:
    """Count the values that occur, without making a Python object of each."""
    codes, _ = _factorize(column)
    return int(np.count_nonzero(np.bincount(codes[codes != MISSING])))


def read_labels(column: pd.Series) -> Labels:
    """Read any column as categories: in category order if it has one, else sorted."""
    codes, values = distinct_values(column)
    texts = [_label(value) for value in values]
    order: Sequence[int] = range(len(values))
    if not is_categorical(column):
        keys: list = values
        try:
            order = sorted(order, key=keys.__getitem__)
        except TypeError:
            order = sorted(order, key=lambda i: str(texts[i]))
    levels = tuple(dict.fromkeys(text for i in order if (text := texts[i]) is not None))
    position: dict[str | None, int] = {level: i for i, level in enumerate(levels)}
    table = np.array([position.get(text, MISSING) for text in texts], dtype=np.intp)
    return Labels(lookup(table, codes, MISSING), levels)


def is_same_label(first: str, second: str) -> bool:
    meaning = _meaning(first)
    return (
        sure_form(first) == sure_form(second)
        if isinstance(meaning, str)
        else meaning == _meaning(second)
    )


def merge_spellings(name: str, labels: Labels) -> Labels:
    """Give labels that are surely the same their commonest spelling, and warn of doubtful ones."""
    counts = np.bincount(labels.codes[labels.codes != MISSING], minlength=len(labels.levels))

    def alike(form: Callable[[str], str], places: Iterable[int]) -> list[list[int]]:
        groups: dict[str, list[int]] = {}
        for place in places:
            groups.setdefault(form(labels.levels[place]), []).append(place)
        return [group for group in groups.values() if len(group) > 1]

    def listed(groups: list[list[int]]) -> str:
        texts = (", ".join(f'"{labels.levels[i]}" ({counts[i]:,})' for i in g) for g in groups[:5])
        return "; ".join(texts) + (f"; and {len(groups) - 5} more" if len(groups) > 5 else "")

    leaders, by_count = np.arange(len(counts)), np.argsort(-counts, kind="stable")
    used = by_count[: np.count_nonzero(counts)].tolist()
    if same := alike(sure_form, used):
        warn(f'"{name}" spells a label in several ways, which are merged: {listed(same)}.')
    for group in same:
        leaders[group] = group[0]
    if doubtful := alike(folded, (place for place in used if leaders[place] == place)):
        warn(
            f'"{name}" has labels that differ only in case, and are kept apart: '
            f"{listed(doubtful)}. "
            "If they mean the same, give them one spelling."
        )
    merged = Labels(lookup(leaders, labels.codes, MISSING), labels.levels)
    return merged.take(np.arange(len(merged.codes))) if same else labels


def _factorize(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    if _is_arrow_dictionary(column):
        column = sorted_categories(column.array.__arrow_array__().to_pandas())
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(dtype=np.intp), column.cat.categories
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise InputError(
            f'"{column.name}" holds lists or other nested values. '
            "Each cell must be one number or one label."
        ) from None


def _is_arrow_dictionary(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.ArrowDtype) and column.dtype.name.startswith("dictionary")


def is_xport_zero(values: Any) -> Any:
    return np.abs(values - np.float64(XPORT_ZERO)) < 1e-6 * XPORT_ZERO


def with_xport_zeros(numbers: np.ndarray) -> np.ndarray:
    tiny = (numbers > 0) & (numbers < 2 * XPORT_ZERO)
    return np.where(is_xport_zero(numbers), 0.0, numbers) if tiny.any() else numbers


def _label(value: object) -> str | None:
    if isinstance(value, float | np.floating):
        # Arrow and masked floats can hold a NaN that is not marked as missing.
        if np.isnan(value):
            return None
        if float(value).is_integer() or is_xport_zero(value):
            return str(int(value))
    return str(value)


def _meaning(label: str) -> object:
    """Return a key under which "True", "1" and "1.0" are equal, as are "Male" and "male "."""
    if (label := folded(label)) in ("false", "true"):
        return int(label == "true")
    try:
        number = Decimal(label)
    except InvalidOperation:
        return label
    return number if number.is_finite() else label


def new_codes(name: str, labels: Labels, known: Sequence[str], tested: bool) -> str:
    """A sentence if there are any. Where a formula has `tested` the column, a further code beside
    all the known ones is simply not the one that it names."""
    places = labels.positions_in(known)
    new = [label for label in labels.take(places == UNSEEN).levels if label.strip()]
    if not new or (tested and np.isin(range(len(known)), places).all()):
        return ""
    return (
        f'In the new rows "{name}" holds {quoted(new, 5)}, but the fit knows only {quoted(known)}. '
        "Recode it to those, and make missing any value that means none of them."
    )
