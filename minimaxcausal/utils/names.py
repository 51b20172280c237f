"""Matching names that differ only in letter case or spacing."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

# Invisible characters go, and full-width and half-width forms become the usual ones. The rest of
# NFKC would also merge labels that differ, such as m2 and its superscript.
_PLAIN = {
    **{code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFFEF)},
    **dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u00ad")),
}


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
