"""Hide a formula's column names from the parsers, and turn its pieces into terms.

Neither formulaic nor Python can read `log(class)` or `log(x.1)`. So names and quoted
text are swapped for placeholders first, and the parsers see only the structure.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Collection

from minimaxcausal.encoding.syntax import CATEGORICAL, parse_expression, with_loose_logic
from minimaxcausal.encoding.terms import Term
from minimaxcausal.errors import InputError
from minimaxcausal.utils.spelling import matching_name

_NAME_CHARACTER = r"""[^\s`'"~+\-*/:^%|&<>=!,(){}\[\]]"""
_PIECE = re.compile(
    rf"""
      (?P<text>"[^"]*"|'[^']*')
    | `(?P<quoted>[^`]*)`
    | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!{_NAME_CHARACTER})
    | (?P<function>{_NAME_CHARACTER}+)\s*\(
    | {_NAME_CHARACTER}+\s*=(?!=)
    | (?P<bare>{_NAME_CHARACTER}+)
    """,
    re.VERBOSE,
)
_PLACEHOLDER = re.compile(r"\b_(column|text)([0-9]+)_\b")
_CATEGORICAL_CALL = re.compile(rf"(?:{'|'.join(map(re.escape, CATEGORICAL))})\((.*)\)", re.DOTALL)


class MaskedFormula:
    """A formula as `text`, with a placeholder for each name in `columns`."""

    def __init__(self, formula: str, known: Collection[str]) -> None:
        self._known = known
        self._texts: list[str] = []
        self.columns: list[str] = []
        self.text = " ".join(_PIECE.sub(self._mask, formula).split())

    def term(self, piece: str) -> Term:
        """Return the term that a piece of `text` stands for."""
        call = _CATEGORICAL_CALL.fullmatch(piece)
        inner = (call[1] if call else piece).strip()
        name = self.unmask(inner)
        columns: dict[str, int] = {}

        def number(found: re.Match[str]) -> str:
            if found[1] == "text":
                return repr(self._texts[int(found[2])][1:-1])
            return f"_{columns.setdefault(self.columns[int(found[2])], len(columns))}"

        if call and split_outside_brackets(inner, ",")[1]:
            raise InputError(
                f'In the term "{self.unmask(piece)}", C() takes one column and no options: '
                "contrasts and reference levels make no difference here."
            )
        # R's ^ is a power. Python's would be an exclusive or, with the wrong precedence.
        expression = _PLACEHOLDER.sub(number, with_loose_logic(inner.replace("^", "**")))
        tree = parse_expression(expression, self.unmask(piece), len(columns))
        if not columns:
            raise InputError(
                f'The term "{name}" uses no column. If it is a column\'s name, write `{name}`.'
            )
        if isinstance(tree, ast.Name):
            name = next(iter(columns))
        return Term(name, tuple(columns), ast.unparse(tree), categorical=call is not None)

    def _mask(self, found: re.Match[str]) -> str:
        if found["text"]:
            self._texts.append(found["text"])
            return f"_text{len(self._texts) - 1}_"
        if found["function"]:
            return found["function"] + "("
        name = found["bare"] or found["quoted"]
        literal = found["bare"] == "." or (name in ("True", "False") and name not in self._known)
        if name is None or literal:
            return found[0]
        self.columns.append(matching_name(name, self._known))
        return f"_column{len(self.columns) - 1}_"

    def unmask(self, piece: str) -> str:
        return _PLACEHOLDER.sub(
            lambda found: (self._texts if found[1] == "text" else self.columns)[int(found[2])],
            piece,
        )


def split_outside_brackets(text: str, separator: str, depth: int = 0) -> tuple[str, str, str]:
    """Like `str.partition`, at the first separator that leaves so many brackets open."""
    opened = 0
    for position, character in enumerate(text):
        opened += (character in "({[") - (character in ")}]")
        if character == separator and opened == depth:
            return text[:position], separator, text[position + 1 :]
    return text, "", ""
