"""An equation as an R function, with base R alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from minimaxcausal.export.dialect import COMMON, COMPARISONS, Dialect, keys

HELPERS = """# An exported equation. predict(row) takes a list or a data frame.
# It gives NA where that lacks a value.
predict <- function(row) {
  column <- function(name) {
    if (!name %in% names(row)) stop("row lacks ", name)
    if (is.null(row[[name]])) NA else row[[name]]
  }
  # Dates and durations count in days.
  number <- function(x, labels = character(), codes = numeric()) {
    if (inherits(x, "difftime")) return(as.numeric(x, units = "days"))
    if (inherits(x, "POSIXt")) return(as.numeric(as.POSIXct(x)) / 86400)
    if (is.factor(x)) x <- as.character(x)
    ifelse(x %in% labels, codes[match(x, labels)], suppressWarnings(as.numeric(unclass(x))))
  }
  level <- function(x, texts, places, numbers, numbered, otherwise) {
    text <- trimws(as.character(x))
    place <- places[match(text, texts)]
    place <- ifelse(is.na(place), numbered[match(number(x), numbers)], place)
    ifelse(is.na(x) | text == "", NA_real_, ifelse(is.na(place), otherwise, place))
  }
  finite <- function(x, otherwise = NA_real_) ifelse(is.finite(suppressWarnings(x)), x, otherwise)
"""
_SAME = "log log2 log10 log1p exp expm1 sqrt abs sign floor round sin cos tan sinh cosh tanh"
_SIGNS = {"FloorDiv": "%/%", "Mod": "%%", "Pow": "^"}


class BaseR(Dialect):
    templates: ClassVar = {
        **COMMON,
        **{name: f"{name}({{0}})" for name in _SAME.split()},
        **{f"arc{name}": f"a{name}({{0}})" for name in ("sin", "cos", "tan", "sinh")},
        **{name: f"{{0}} {sign} {{1}}" for name, sign in (_SIGNS | COMPARISONS).items()},
        "BitAnd": "({0} != 0) * ({1} != 0)",
        "BitOr": "({0} != 0) + ({1} != 0) > 0",
        "Invert": "{0} == 0",
        "ceil": "ceiling({0})",
        "exp2": "2 ^ {0}",
        "cbrt": "sign({0}) * abs({0}) ^ (1 / 3)",
        "minimum": "pmin({0}, {1})",
        "maximum": "pmax({0}, {1})",
        "where": "ifelse({0} != 0, {1}, {2})",
        "finite": "finite({0})",
        "filled": "finite({0}, {1})",
        "missing": "NA_real_",
        "assignment": "  {0} <- {1}\n",
    }

    def text(self, value: str) -> str:
        """In ASCII, so that it is read alike in every locale."""
        plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c):x}}}" for c in value)
        return f'"{"".join(plain)}"'

    def _pair(self, table: Mapping[Any, float], form: Callable[[Any], str]) -> str:
        values = ", ".join([*map(self.number, table.values()), "NA"])
        return f"c({', '.join(map(form, table))}), c({values})"

    def number_in(self, column: str, codes: Mapping[str, float]) -> str:
        table = f", {self._pair(codes, self.text)}" * bool(codes)
        return f"number(column({self.text(column)}){table})"

    def level_in(self, column: str, levels: Sequence[Sequence[str]], otherwise: str) -> str:
        texts, numbers = keys(levels)
        tables = self._pair(texts, self.text), self._pair(numbers, self.number)
        return f"level(column({self.text(column)}), {', '.join(tables)}, {otherwise})"

    def program(self, results: Mapping[str, str]) -> str:
        names = ", ".join(map(self.text, results))
        several = f"`colnames<-`(cbind({', '.join(results.values())}), c({names}))"
        return f"{HELPERS}{''.join(self.lines)}  {results.get('') or several}\n}}\n"
