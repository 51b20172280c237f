"""An equation as an R function, with base R alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar
from unicodedata import normalize

from minimaxcausal.encoding.forms import DateForm, Form, NumberForm
from minimaxcausal.export.dialect import COMMON, COMPARISONS, Dialect, Keys, removed

HELPERS = """# An exported equation. predict(row) takes a list or a data frame.
# It gives NA where that lacks a value.
predict <- function(row) {
  column <- function(name) {
    if (!name %in% names(row)) stop("row lacks ", name)
    if (is.null(row[[name]])) NA else row[[name]]
  }
  # Dates and durations count in days.
  number <- function(x, labels = character(), codes = numeric(), changes = list(), dated = FALSE) {
    if (inherits(x, "difftime")) return(as.numeric(x, units = "days"))
    if (inherits(x, "POSIXt")) x <- format(x, "%Y-%m-%d %H:%M:%S")
    if (inherits(x, "Date")) return(as.numeric(x))
    text <- tolower(trimws(as.character(x)))
    for (change in changes) text <- gsub(change[1], change[2], text, fixed = TRUE)
    found <- if (is.numeric(x)) unclass(x) + 0 else suppressWarnings(as.numeric(text))
    found <- ifelse(text %in% c("true", "false"), text == "true", found)
    if (dated) {
      digits <- substr(paste0(gsub("[^0-9]", "", text), "000000"), 1, 14)
      days <- as.numeric(as.POSIXct(digits, "UTC", format = "%Y%m%d%H%M%S")) / 86400
      found <- ifelse(is.na(found) | found > 1e7, days, found)
    }
    ifelse(x %in% labels, codes[match(x, labels)], found)
  }
  level <- function(x, exact, places, folded, alike, numbers, numbered, tidy, otherwise) {
    text <- enc2utf8(as.character(x))
    if (tidy) {
      text <- gsub("[[:space:]\\u00a0]+", " ", gsub("[\\u200b\\ufeff]", "", text))
      text <- sub("(.)[.]$", "\\\\1", trimws(text))
    }
    place <- places[match(text, exact)]
    place <- ifelse(is.na(place), alike[match(tolower(text), folded)], place)
    place <- ifelse(is.na(place), numbered[match(number(x), numbers)], place)
    ifelse(is.na(x) | (tidy & text == ""), NA_real_, ifelse(is.na(place), otherwise, place))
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
        "among": "{0} %in% c({1})",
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

    def number_in(self, column: str, codes: Mapping[str, float], form: Form | None) -> str:
        how = f", {self._pair(codes, self.text)}" * bool(codes)
        if isinstance(form, NumberForm):
            pairs = (f"c({self.text(old)}, {self.text(new)})" for old, new in removed(form).items())
            how += f", changes = list({', '.join(pairs)})"
        how += ", dated = TRUE" * isinstance(form, DateForm)
        return f"number(column({self.text(column)}){how})"

    def level_in(self, column: str, keys: Keys, otherwise: str) -> str:
        # Base R cannot bring text to one of Unicode's forms.
        exact, folded = (
            self._pair(one | {normalize("NFD", k): v for k, v in one.items()}, self.text)
            for one in (keys.exact, keys.folded)
        )
        rest = self._pair(keys.numbers, self.number), str(keys.tidy).upper(), otherwise
        return f"level(column({self.text(column)}), {exact}, {folded}, {', '.join(rest)})"

    def program(self, results: Mapping[str, str]) -> str:
        names = ", ".join(map(self.text, results))
        several = f"`colnames<-`(cbind({', '.join(results.values())}), c({names}))"
        return f"{HELPERS}{''.join(self.lines)}  {results.get('') or several}\n}}\n"
