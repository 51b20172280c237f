"""The times of the periods that label environments.

Each format in `FORMATS` that reads every label is one reading. Of several, that with the most even
steps is taken, if it is clearly so or they agree. Labels that are no dates go by their number.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

import numpy as np

from minimaxcausal.errors import InputError, quoted
from minimaxcausal.utils.spelling import natural_key

# For strptime, once a label is words and numbers with single spaces.
FORMATS = (
    *("%Y %m %d %H %M %S", "%Y %m %d %H %M", "%Y %m %d %H", "%Y %m %d", "%Y %b %d"),
    *(f"{start} {year}" for start in ("%d %m", "%m %d", "%d %b", "%b %d") for year in ("%Y", "%y")),
    *("%Y %m", "%m %Y", "%Y %b", "%b %Y", "%m %y", "%b %y", "%y %b", "%b %d", "%d %b"),
    *("%G %V", "%G w %V", "w %V %G", "%Y w %W", "w %W %Y", "%Y", "fy %y"),
)
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
# The months in a quarter and in a half, by the words for those.
PARTS = {"q": 3, "qtr": 3, "quarter": 3, "h": 6, "half": 6}
YEARS = 1800, 2199
# A reading is clearly the more even if the other has so many times its span, in least steps.
CLEARLY = 1.5
# Months differ in length, so a step this near to a whole number of periods is one.
NEAR_WHOLE = 0.15
_DATED = re.compile(r"(?<!\d)(1[89]|2[01])\d\d|\d/\d|\bfy", re.IGNORECASE)
_NUMBER = re.compile(r"(?:^-)?\d+(?:\.\d+)?")


def times_of(labels: Sequence[str]) -> np.ndarray | None:
    """Each label's time, in days or in its own unit. None if the labels do not settle them."""
    return _most_even(list(_readings(tuple(labels)).values()))


def are_dates(labels: Sequence[str]) -> bool:
    return bool(_dates(tuple(labels))) and times_of(labels) is not None


def in_time_order(labels: Sequence[str]) -> tuple[str, ...]:
    """As they are, unless they are dates or the names of months."""
    times = times_of(labels) if _dates(tuple(labels)) or _months(labels) else None
    return tuple(labels if times is None else (labels[k] for k in np.argsort(times)))


def has_known_order(labels: Sequence[str]) -> bool:
    """Whether more than the alphabet put them in this order: their times, or the user."""
    if list(labels) != sorted(labels, key=natural_key) or times_of(labels) is not None:
        return True
    # Such as "2021 wave 7" and "1 spring", whose numbers come in their order of size.
    return not _dates(tuple(labels)) and all(re.match(r"\D*\d{4}[\W_]", one) for one in labels)


def places_of(labels: Sequence[str]) -> np.ndarray:
    """In usual steps from the first. Labels whose times do not rise are each a step apart."""
    times = times_of(labels)
    if times is None or (np.diff(times) <= 0).any():
        return np.arange(len(labels), dtype=float)
    return np.r_[0, _steps(np.diff(times), times).cumsum()]


def place_among(labels: Sequence[str], label: str) -> float:
    """A label that says nothing of its time is the next period's."""
    places, known = places_of(labels), _readings(labels := tuple(labels))
    if label in labels:
        return float(places[labels.index(label)])
    known = {key: own for key, own in known.items() if (np.diff(own) > 0).all()}
    if not known or not (re.search(r"\d", label) or _months([label])):
        return float(places[-1] + 1)
    # In training's own format if that reads it, and else in any.
    alike = _readings((*labels, label), repeats=True)
    each = [alike[key] for key in known if key in alike] or [
        np.r_[own, new]
        for own in known.values()
        for new in _dates((label,)).values()
        if _dates(labels)
    ]

    def place(times: np.ndarray) -> float:
        own, beyond = times[:-1], np.maximum(times[-1:] - times[-2], 0)
        return float(np.interp(times[-1], own, places) + _steps(beyond, own)[0])

    if not each or (np.ptp(list(map(place, each))) > NEAR_WHOLE and _most_even(each) is None):
        raise InputError(
            f'The period "{label}" cannot be placed among those of the fit, {quoted(labels, 3)}. '
            f"Write it as those are, or leave out the column to predict the next period."
        )
    return place(min(each, key=_unevenness))


def _readings(labels: tuple[str, ...], repeats: bool = False) -> dict[object, np.ndarray]:
    """With `repeats`, the last label is a new one, which may be another's period."""
    if dates := _dates(labels):
        return {k: one for k, one in dates.items() if repeats or len(set(one)) == len(one)}
    if months := _months(labels):
        # The year starts after the longest run of months that are absent.
        seen = np.unique(months[: len(months) - repeats])
        start = seen[np.diff(seen, prepend=seen[-1] - 12).argmax()]
        return {"month": (np.array(months, float) - start) % 12}
    numbers = [_NUMBER.findall(label) for label in labels]
    # A number says nothing beside a date, nor does one of three or more.
    if not all(0 < len(one) < 3 for one in numbers) or any(map(_has_year_and_more, numbers)):
        return {}
    firsts = np.array([float(one[0]) for one in numbers])
    return {"number": firsts} if repeats or len(set(firsts)) == len(firsts) else {}


def _has_year_and_more(numbers: list[str]) -> bool:
    """Two years are a range, which goes by its first."""
    return {bool(len(one) == 4 and _DATED.match(one)) for one in numbers} == {True, False}


@lru_cache(256)
def _dates(labels: tuple[str, ...]) -> dict[object, np.ndarray]:
    """The days from 1970 under each reading that fits all the labels."""
    if not all(_DATED.search(one) or _names_a_month(one) for one in labels):
        return {}
    found: dict[object, np.ndarray] = {}
    for number, texts in enumerate(_wordings([_words(label) for label in labels])):
        for form in FORMATS:
            with suppress(ValueError):
                found[number, form] = np.array([_days(text, form) for text in texts])
    return found


def _days(words: list[str], form: str) -> float:
    # A week starts on its Monday. Without a year, 29 February needs a leap year.
    text, more = " ".join(words), (" 1", " %u") if re.search("%[VW]", form) else ("", "")
    more = more if re.search("%[YyG]", form) else (" 2000", " %Y")
    if not YEARS[0] <= (time := datetime.strptime(text + more[0], form + more[1])).year <= YEARS[1]:
        raise ValueError(text)
    return (time - datetime(1970, 1, 1)).total_seconds() / 86_400


def _words(label: str) -> list[str]:
    """Its numbers and the words of the calendar. A quarter or a half is its first month."""
    text = re.sub(r"(?<!\d)(\d{4})(\d\d)(\d\d)?(?!\d)", r"\1 \2 \3", label.casefold())
    text, words = re.sub(r"(?<!\d)(\d)(q|h)(?=\W?\d\d)", r"\2\1 ", text), list[str]()
    for word in re.findall(r"\d+|[^\W\d_]+", text):
        if (
            words
            and words[-1] in PARTS
            and word.isdecimal()
            and 0 < int(word) * PARTS[words[-1]] <= 12
        ):
            words[-1] = MONTHS[(int(word) - 1) * PARTS[words[-1]]][:3]
        elif _months([word]):
            words.append(word[:3])
        elif word.isdecimal() or word in (*PARTS, "fy", "w", "wk", "week", "cw", "kw"):
            words.append("w" if "w" in word else word)
    return [word for word in words if word not in PARTS][:6]


def _wordings(each: list[list[str]]) -> list[list[list[str]]]:
    """The labels as they are; with a fiscal year as its first; and with 1 to 4 as parts of one."""
    plain, fiscal, parts = [[word for word in words if word != "fy"] for words in each], [], []
    for words, own in zip(each, plain, strict=True):
        pairs = (k for k in range(len(own) - 1) if (own[k] + own[k + 1]).isdecimal())
        second = [k + 1 for k in pairs if (int(own[k + 1]) - int(own[k])) % 100 == 1][:1]
        kept = [word for k, word in enumerate(own) if k not in second]
        fiscal.append(
            ["fy"] * (len(kept) == 1 and len(kept[0]) == 2) + kept
            if second or "fy" in words
            else []
        )
    digits = {word for words in plain for word in words if len(word) == 1}
    if digits and all(len(words) == 2 for words in plain) and "1" in digits and digits <= {*"1234"}:
        months = {d: MONTHS[(int(d) - 1) * 12 // int(max(digits))][:3] for d in digits}
        parts = [[months.get(word, word) for word in words] for words in plain]
    return [plain, fiscal, parts or [[]]]


def _months(labels: Sequence[str]) -> list[int]:
    """Their numbers from 0, if all are the names of months."""
    words = [label.casefold().strip(" .") for label in labels]
    found = [k for w in words for k, month in enumerate(MONTHS) if w[2:] and month.startswith(w)]
    return found if len(found) == len(labels) else []


def _names_a_month(label: str) -> bool:
    words = _words(label)
    return len(words) > 1 and any(_months([word]) for word in words)


def _unevenness(times: np.ndarray) -> float:
    steps = np.diff(np.unique(times))
    return float(steps.mean() / steps.min()) if len(steps) else 1.0


def _most_even(readings: list[np.ndarray]) -> np.ndarray | None:
    best, *others = sorted(readings, key=_unevenness) or [np.zeros(0)]
    near = (one for one in others if _unevenness(one) < CLEARLY * _unevenness(best))
    agree = all(np.array_equal(one.argsort(), best.argsort()) for one in near)
    return best if len(best) and agree else None


def _steps(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """In the usual step between these rising `times`."""
    own = np.diff(times)
    near = own[own <= (1 + 2 * NEAR_WHOLE) * np.quantile(own, 0.25, method="lower")]
    steps = spans / near.mean()
    return np.where(
        np.abs(steps - steps.round()) < NEAR_WHOLE * steps.round() ** 0.5, steps.round(), steps
    )
