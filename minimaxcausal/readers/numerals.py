"""The ways in which people write a number."""

from __future__ import annotations

import re

# From here on, floats cannot tell all whole numbers apart.
MAX_EXACT = 2**53
SPACES = " '\u00a0\u202f\u2009\u2019"
UNITS = re.compile(r"^([-+]?)[$\u20ac\u00a3\u00a5]\s?|\s?[%$\u20ac\u00a3]$")
# Full-width forms, and the true minus sign.
_PLAIN_DIGITS = {ord(c) + 0xFEE0: c for c in "0123456789.,+-"} | {0x2212: "-"}
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands}{SPACES}]\d{{3}})+|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_DROPPED = {".": str.maketrans("", "", "," + SPACES), ",": str.maketrans(",", ".", "." + SPACES)}


def number_values(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    cell = UNITS.sub(lambda found: found[1] or "", cell.translate(_PLAIN_DIGITS))
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    if cell.casefold().lstrip("+-") in ("inf", "infinity"):
        return dict.fromkeys(STYLES, float(cell))
    return {
        m: float(cell.translate(_DROPPED[m]))
        for m, style in STYLES.items()
        if style.fullmatch(cell)
    }
