"""From the bytes of a CSV or TSV file to rows of cells."""

from __future__ import annotations

import csv
import io
import re

from minimaxcausal.errors import FileError, warn
from minimaxcausal.utils.spreadsheets import unguarded

DELIMITERS = "\t;|,"
SNIFFED_ROWS, MAX_SNIFFED = 200, 50_000
_COMMENTS = re.compile(r'(?:"?#[^\r\n]*[\r\n]+)+')
_FIGURE = re.compile(r'(?:^|[\t;|,])[ "]*[-+]?\.?\d[\d.eE+-]*[ "]*(?:$|[\t;|,])')


def decode(content: bytes, encoding: str | None, source: str, usual: str | None = None) -> str:
    text = content.decode(checked_encoding(content, encoding, source, usual))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileError(
            f"{source} is not a text table: line {line:,} has a zero byte. Remove it, or see that "
            "the file's name ends in the right extension."
        )
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def checked_encoding(
    content: bytes, encoding: str | None, source: str, usual: str | None = None
) -> str:
    """The one given, or else the one detected. Where that is a guess, the `usual` comes first."""
    import chardet

    # Among a table's figures, its few letters beyond ASCII would count for nothing.
    words = [] if content.isascii() else re.findall(rb"[@-\x7f]{0,30}[\x80-\xff][@-\xff]*", content)
    sample = content if b"\0" in content else b" ".join(dict.fromkeys(words))
    found = chardet.detect(
        sample, encoding_era=chardet.EncodingEra.MODERN_WEB, prefer_superset=True
    )
    is_guess = not (detected := found["encoding"] or "utf-8").lower().startswith("utf")
    chosen = encoding or (is_guess and usual) or detected
    try:
        content.decode(chosen)
    except LookupError:
        raise FileError(f'--encoding "{chosen}" is not known. Try utf-8 or cp1252.') from None
    except UnicodeError as error:
        raise FileError(f"{source} is not {chosen} ({error}). Give --encoding.") from None
    if words and is_guess and not (encoding or usual):
        example = max(words, key=len).decode(chosen, "replace")[:40]
        warn(
            f'{source} is not UTF-8, and was read as {chosen}. If "{example}" is misspelt, give '
            "--encoding."
        )
    return chosen


def without_comments(text: str) -> str:
    """Blank the opening lines that start with #, but for the last if it has to be the header."""
    opening = _COMMENTS.match(text)
    if not opening or not (rest := text[opening.end() :]).strip():
        return text
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)", opening[0])
    below = [_FIGURE.search(line) for line in rest[:MAX_SNIFFED].splitlines()[:SNIFFED_ROWS]]
    # A header has no cell that is a number, and the rows under it have some.
    if below[0] or not any(below):
        last = max(place for place, line in enumerate(lines) if line.strip())
        lines, rest = lines[:last], "".join(lines[last:]) + rest
    return "\n" * len(lines) + rest


def split(text: str, delimiter: str | None, source: str) -> tuple[list[list[str]], str]:
    """The rows of cells, and the delimiter that was used."""
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter) or _detected(text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise FileError(f'--delimiter must be one character, or "tab"; got "{delimiter}".')
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise FileError(f"{source} cannot be read at line {reader.line_num}: {error}.") from None
    if rows and text.count('"') % 2 and any("\n" in c or "\r" in c for c in rows[-1]):
        raise FileError(f"{source} has a quotation mark in row {len(rows):,} that is never closed.")
    if "'" in text:
        rows = [list(map(unguarded, row)) for row in rows]
    return rows, delimiter


def _detected(text: str) -> str:
    from clevercsv import Detector

    lines = text[:MAX_SNIFFED].strip().splitlines()[:SNIFFED_ROWS]
    # R's write.table parts its quoted names by spaces.
    allowed = DELIMITERS + " " * any('" "' in line for line in lines)
    dialect = Detector().detect("\n".join(lines), delimiters=list(allowed))
    return (dialect and dialect.delimiter) or ","
