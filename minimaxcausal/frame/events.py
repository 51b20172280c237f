"""Which of a target's values is the event: by its code, its word or a factor's order."""

from __future__ import annotations

import re

import numpy as np

from minimaxcausal.encoding.columns import in_formula
from minimaxcausal.encoding.labels import Labels
from minimaxcausal.errors import InputError, quoted
from minimaxcausal.frame.target_rows import TargetRows

MAX_CODES = 20
_COMPETING = (
    "For competing events, give an ordered factor whose levels are censoring, the event, and then "
    "the others."
)
# These words alone can decide a status.
_CENSORED = re.compile(
    r"\d?\W*(cens\w*|alive|living|surviv(ed|or)|no|none|false|no.event|\w+.free)\W*", re.I
)
# These only bring a warning or spare one, and keep advice from naming the survivors.
_ABSENT = re.compile(
    rf"{_CENSORED.pattern}|\d?\W*(n|(alive|living|no|not|non|never|lost)[\W_].*|absent|neg(ative)?"
    r"|controls?|healthy|well|normal|benign)",
    re.I,
)
_PRESENT = re.compile(
    r"\d?\W*(y|yes|t|true|event|dead|death|died|deceased|cases?|present|pos(itive)?)", re.I
)
# CDISC's flag, and its like, are 1 for a row that is censored. "censor" is as often as not, in
# public tables, where "cens" is usually the event.
_CENSORING_FLAG = re.compile(
    r"(\w+[_.]|is)?(cnsr|censor(ed|ing)?|alive|survived|event.?free)(\d|[_.]?(flag|ind))?", re.I
)
# A study's end censors the rows that are left. If so many rows, and this share, end at the longest
# time and none of them is censored, the status is probably the other way round.
MIN_AT_END, MIN_SHARE_AT_END = 10, 0.03


def binary_warning(source: TargetRows, levels: tuple[str, ...]) -> str:
    """A sentence unless the words or the user say that the second level is the event."""
    if len(levels) != 2 or source.is_ordered:
        return ""
    (absent, against), (also_against, present) = (
        [bool(words.fullmatch(level.strip())) for level in levels] for words in (_ABSENT, _PRESENT)
    )
    said = absent + present - against - also_against
    if said > 0 or (said == 0 and not _by_alphabet(source, levels)):
        return ""
    why = "its code is the higher" if source.codes else "it is the second level"
    why = "it is the later in the alphabet" if _by_alphabet(source, levels) else why
    calls = (f"I({_comparison(source.name, level)})" for level in levels)
    return (
        f'The probability of "{levels[1]}" is predicted, only because {why}. To name the event, '
        f"write {' or '.join(calls)}."
    )


def status_codes(source: TargetRows, labels: Labels) -> tuple[tuple[str, ...], str]:
    """The labels of censoring, of the event and of any competing ones, and any doubt of them."""
    column = source.columns[0]
    if set(labels.levels) <= {"False", "True"}:
        return ("False", "True"), ""
    if source.codes and not source.response.target.categorical:
        return _by_labelled_codes(source, labels.levels)
    if isinstance(column, Labels) and not set(column.levels) <= {"0", "1"}:
        return _by_words(source, column.levels)
    return _by_numbers(source.name, labels.levels), ""


def _by_numbers(name: str, levels: tuple[str, ...]) -> tuple[str, ...]:
    if len(levels) > MAX_CODES or not all(map(str.isdecimal, levels)):
        odd = [level for level in levels if not level.isdecimal()] or levels
        raise InputError(
            f'The event "{name}" must hold a few codes, such as 0 for censored and 1 for the '
            f"event, but it has {len(levels):,} values, among them {quoted(odd, 3)}. The "
            "time comes first, as in Surv(time, status)."
        )
    if set(levels) in ({"1", "2"}, {"2"}):
        return "1", "2"
    competing = tuple(level for level in levels if level not in ("0", "1"))
    if competing and "0" not in levels:
        raise InputError(
            f'"{name}" is never 0, so it is not clear which code means censored. If 1 does, write '
            f"Surv(time, {in_formula(name)} - 1). Or name the event, as in {calls(name, levels)}. "
            f"{_COMPETING}"
        )
    return "0", "1", *competing


def _by_labelled_codes(source: TargetRows, levels: tuple[str, ...]) -> tuple[tuple[str, ...], str]:
    """As by the codes alone, unless that takes a label such as "Alive" for an event."""
    labels = {f"{code:g}": label for label, code in source.codes.items()}
    own = tuple(code for code, label in labels.items() if label in levels)
    said = [level for level in levels if _CENSORED.fullmatch(level.strip())]
    if len(said) == 1 and (said[0] != levels[0] or own[0] != "0") and len(levels) > 1:
        codes = said[0], *(level for level in levels if level != said[0])
        warning = (
            f'In "{source.name}", "{said[0]}" is taken as censored because of its label, though '
            f"its code, {source.codes[said[0]]:g}, is not the lowest. To name the event, write "
            f"{calls(source.name, levels)}."
        )
        return codes, warning * (said[0] != levels[0])
    return tuple(labels.get(code, code) for code in _by_numbers(source.name, own)), ""


def _by_words(source: TargetRows, levels: tuple[str, ...]) -> tuple[tuple[str, ...], str]:
    """As in R, a factor's first level is censoring, unless another one says that it is."""
    name, said = source.name, [level for level in levels if _CENSORED.fullmatch(level.strip())]
    clear = len(said) == 1 and len(levels) == 2
    unclear = InputError(
        f'"{name}" holds {quoted(levels, 5)}, and it is not clear which is the event. Name it, as '
        f"in {calls(name, levels)}. {_COMPETING}"
    )
    if len(levels) > MAX_CODES or len(said) > 1 or not (source.is_factor or clear):
        raise unclear
    if len(levels) < 2:
        raise InputError(f'There are no events: "{name}" has the one level {quoted(levels)}.')
    censored = (*said, *levels)[0]
    codes = censored, *(level for level in levels if level != censored)
    if clear or source.is_ordered:
        return codes, ""
    by_alphabet = _by_alphabet(source, levels)
    against = _ABSENT.fullmatch(codes[1]) or _PRESENT.fullmatch(censored)
    if against or (by_alphabet and not _ABSENT.fullmatch(censored)):
        raise unclear
    warning = (
        f'In "{name}", "{codes[1]}" is taken as the event and {quoted(codes[2:])} as competing, '
        f"by the order of its levels alone. To name the event, write {calls(name, levels)}. "
        f"{_COMPETING}"
    )
    return codes, warning * (by_alphabet and len(levels) > 2)


def _by_alphabet(source: TargetRows, levels: tuple[str, ...]) -> bool:
    numbered = source.codes or all(re.match(r"\W*\d", level) for level in levels)
    return not numbered and list(levels) in (sorted(levels), sorted(levels, key=str.casefold))


def refuse_reversed(
    source: TargetRows, codes: tuple[str, ...], status: np.ndarray, time: np.ndarray
) -> None:
    """Refuse a status of two values if its name or its times suggest the other reading."""
    if len(codes) != 2 or not np.ptp(status):
        return
    name, (censored, event), at_end = source.name, codes, time == time.max()
    is_set = event in ("1", "True") or event.casefold() in ("y", "yes")
    piled = at_end.sum() >= max(MIN_AT_END, MIN_SHARE_AT_END * len(time))
    if is_set and _CENSORING_FLAG.fullmatch(name):
        sign = "is named like a flag of censoring"
    elif piled and status[at_end].all() and not _named_censoring(censored):
        sign = f"is {event} in all {at_end.sum():,} rows that end at the longest time"
    else:
        return
    given = source.response.terms[1].name
    reverse, as_it_is = (f"Surv({in_formula(given)}, {_comparison(name, one)})" for one in codes)
    raise InputError(
        f'"{name}" {sign}, so it may be coded the other way round. If {event} means censored, '
        f"write {reverse}. If it is the event, write {as_it_is}."
    )


def _named_censoring(label: str) -> bool:
    """A word such as "alive" settles it, where "no" and "false" depend on what was asked."""
    return bool(_CENSORED.fullmatch(label)) and label.casefold() not in ("no", "false")


def calls(name: str, levels: tuple[str, ...]) -> str:
    """A call for each level that could be the event. Their order says nothing of which it is."""
    likely = [level for level in levels if not _ABSENT.fullmatch(level.strip()) and level != "0"]
    return " or ".join(
        f"Surv(time, {_comparison(name, level)})" for level in (likely or levels)[:3]
    )


def _comparison(name: str, label: str) -> str:
    column, label = in_formula(name), {"False": "0", "True": "1"}.get(label, label)
    return f"{column} == {label}" if label.isdecimal() else f'{column} == "{label}"'
