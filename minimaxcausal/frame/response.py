"""What a formula says of its target: a plain term, `Surv()`, `cbind()`, or one with an offset."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from minimaxcausal.encoding.sizes import MIN_ROWS
from minimaxcausal.encoding.terms import Term
from minimaxcausal.errors import InputError
from minimaxcausal.frame.names import MaskedFormula, split_outside_brackets

PLAIN, SURVIVAL, GROUPED = "plain", "Surv()", "cbind()"
# An offset that is written as a logarithm, and any other.
EXPOSURE, OFFSET = "offset(log())", "offset()"

_CALL = re.compile(r"([\w.]+)\((.*)\)", re.DOTALL)
_KEYWORD = re.compile(r"^\s*(\w+)\s*=(?!=)(.*)", re.DOTALL)
_OFFSET = re.compile(r"(?<![\w.])offset\(")


@dataclass(frozen=True)
class Response:
    """`second_term` is an event's time, the successes' failures, or a count's exposure."""

    form: str
    target: Term
    second_term: Term | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.target, self.second_term) if self.second_term else (self.target,)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column for term in self.terms for column in term.columns)

    @property
    def least_rows(self) -> int:
        """Grouped rows are counted once they are written out."""
        return 1 if self.form == GROUPED else MIN_ROWS


def paired_response(left: str, masked: MaskedFormula) -> Response | None:
    """The response, if the left side of the masked formula is a call of two columns."""
    function, arguments = _call(left)
    if function == "Surv":
        *pieces, kind = _survival_arguments(arguments, masked)
        time, event = map(masked.term, pieces)
        # As in R, several states are a factor's levels, of which the first is censoring.
        return Response(
            SURVIVAL, replace(event, categorical=True) if kind == "mstate" else event, time
        )
    if function != "cbind":
        return None
    if len(arguments) != 2:
        raise InputError("cbind() takes two counts, as in cbind(successes, trials - successes).")
    return Response(GROUPED, *(masked.term(_KEYWORD.sub(r"\2", one).strip()) for one in arguments))


def split_offset(right: str, masked: MaskedFormula) -> tuple[str, str, Term | None]:
    """The right side of the masked formula without its offset, the form, and the exposure."""
    if not _OFFSET.search(right):
        return right, PLAIN, None
    pieces = _split(right, "+")
    heads = [split_outside_brackets(piece, "-") for piece in pieces]
    places = [place for place, head in enumerate(heads) if _call(head[0])[0] == "offset"]
    if len(_OFFSET.findall(right)) > 1 or not places or len(_call(heads[places[0]][0])[1]) != 1:
        raise InputError("A formula takes one offset, added as in y ~ x + offset(log(years)).")
    offset, *rest = heads[places[0]]
    pieces[places[0]] = " ".join(["1", *rest])
    (inner,) = _call(offset)[1]
    function, arguments = _call(inner)
    if function in ("log", "np.log", "numpy.log") and len(arguments) == 1:
        return " + ".join(pieces), EXPOSURE, masked.term(arguments[0])
    return " + ".join(pieces), OFFSET, masked.term(f"exp({inner})")


def _survival_arguments(arguments: list[str], masked: MaskedFormula) -> list[str]:
    """The time, the event and the type, matched by name and then by position, as R does."""
    matches = [_KEYWORD.fullmatch(argument) for argument in arguments]
    named = {found[1]: found[2].strip() for found in matches if found}
    unnamed = [argument for argument, found in zip(arguments, matches, strict=True) if not found]
    kind = masked.unmask(named.pop("type", "right")).strip("\"'")
    if len(named) + len(unnamed) > 2 or kind not in ("right", "mstate"):
        raise InputError(
            "Surv() takes a time and an event, for right-censored rows. Start-stop, left-censored "
            "and interval data are not supported: give one row for each subject, with its "
            "covariates at the start and its whole time under observation."
        )
    if len(named) + len(unnamed) < 2 or set(named) - {"time", "event"}:
        raise InputError("Surv() needs a time and an event, as in Surv(time, status).")
    return [*(named.get(name) or unnamed.pop(0) for name in ("time", "event")), kind]


def _call(text: str) -> tuple[str, list[str]]:
    """The function and its arguments, if the whole text is one call."""
    found = _CALL.fullmatch(text.strip())
    if not found or split_outside_brackets(found[2], ")", depth=-1)[1]:
        return "", []
    return found[1], _split(found[2], ",")


def _split(text: str, separator: str) -> list[str]:
    pieces, found = [], separator
    while found:
        piece, found, text = split_outside_brackets(text, separator)
        pieces.append(piece.strip())
    return pieces
