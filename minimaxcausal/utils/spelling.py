"""Names and labels that differ only in case or spacing, and the order that a person gives them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

# In shorter labels, case often carries meaning, as in the genotypes AA, Aa and aa.
MIN_LETTERS = 3
_NUMBER = re.compile(r"((?:(?<![\w.])(?<!\d )-)?\d+(?:\.\d+)?)")
_BELOW = re.compile(r"\s*(<=?|≤|under |below |up to |less than )")
_ABOVE = re.compile(r"\s*(>=?|≥|over |above |more than )")
_AND_BELOW = re.compile(r"\s(or|and) (less|fewer|under|below|younger)\s*$")
_AND_ABOVE = re.compile(r"(\+|\s(or|and) (more|over|above|older|up))\s*$")
# More distinct values than this are a measurement, of which some are censored.
MAX_ANSWERS = 12
# Invisible characters go, and full-width and half-width forms become the usual ones. The rest of
# NFKC would also merge labels that differ, such as m2 and its superscript.
_PLAIN = {
    **{code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFFEF)},
    **dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u00ad")),
}
NO_VARIABLES = "(none)"
MAX_NAMED = 8


def open_ended_order(labels: Sequence[str]) -> tuple[str, ...] | None:
    """The labels from least to greatest, if they are a few numbers or ranges with an open end."""
    keys = {label: _answer(label.casefold()) for label in labels}
    if None in keys.values() or not 1 < len(labels) <= MAX_ANSWERS:
        return None
    order = tuple(sorted(labels, key=lambda label: keys[label] or ()))
    first, *middle, last = ((keys[label] or (0, 0))[1] for label in order)
    return order if (first or last) and first <= 0 <= last and not any(middle) else None


def _answer(text: str) -> tuple[float, int] | None:
    """Its number, and whether it is open below (-1) or above (1)."""
    forms = ((_BELOW.match, -1), (_AND_BELOW.search, -1), (_ABOVE.match, 1), (_AND_ABOVE.search, 1))
    bound, side = next(((found, side) for find, side in forms if (found := find(text))), (None, 0))
    rest = text.replace(bound[0], "", 1) if bound else text
    number = re.fullmatch(r"\s*(-?\d+(?:\.\d+)?)\s*(?:(?:-|\u2013|to)\s*[\d.]+\s*)?", rest)
    return (float(number[1]), side) if number else None


def sure_form(label: str) -> str:
    """Two labels with the same sure form are surely one. Only a word's case is set aside."""
    text = tidied(label)
    words = re.findall(r"[^\W\d_]+", text)
    ordinary = all(word in (word.lower(), word.upper(), word.title()) for word in words)
    long_enough = sum(map(len, words)) >= MIN_LETTERS or text.casefold() == "no"
    return text.casefold() if ordinary and long_enough else text


def natural_key(label: str) -> tuple[object, ...]:
    """Sorts "site 2" before "site 10", and "<60" before "60-65" before ">85"."""
    text = label.casefold()
    bound = _BELOW.match(text) or _ABOVE.match(text)
    side = 0 if bound is None else -1 if bound.re is _BELOW else 1
    parts = _NUMBER.split(text[bound.end() if bound else 0 :].lstrip("([ "))
    pieces = [float(part) if place % 2 else part for place, part in enumerate(parts)]
    return pieces[:2], side, pieces[2:], label


def tidied(label: str) -> str:
    """The label in one Unicode form, with single spaces, and without a final stop."""
    text = " ".join(unicodedata.normalize("NFC", label.translate(_PLAIN)).split())
    return text.removesuffix(".") or text


def folded(label: str) -> str:
    return tidied(label).casefold()


def matching_name(name: str, known: Iterable[str]) -> str:
    """The one known name that differs from `name` in case or spacing alone, or else `name`."""
    known = list(known)
    alike = [] if name in known else [other for other in known if folded(other) == folded(name)]
    return alike[0] if len(alike) == 1 else name


def free_name(name: str, taken: Collection[str]) -> str:
    """The name of a column that we add, with underscores if the user has one of that name."""
    while name in taken:
        name += "_"
    return name


def subset_text(names: Sequence[str]) -> str:
    return " + ".join(names) or NO_VARIABLES


def listed(names: Sequence[str]) -> str:
    return ", ".join(names) or NO_VARIABLES


def joined(words: Sequence[str]) -> str:
    """As in a sentence, with "and" before the last."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def abridged(names: Sequence[str], most: int = MAX_NAMED) -> str:
    if len(names) <= most + 1:
        return listed(names)
    return f"{listed(names[:most])} and {len(names) - most} more"
