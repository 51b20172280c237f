"""From the bytes of a CSV or TSV file to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from typing import Any

import charset_normalizer

from minimaxcausal.errors import FileError, warn

# UTF-32 first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OTHER_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "cp949",
    "cp950",
    "gbk",
]
# In order of preference: commas also turn up inside the numbers of files that use the others.
DELIMITERS = "\t;|,"
SNIFFED_ROWS = 200
# Text in a code page is valid UTF-8 only by chance, and seldom in most of its letters.
MAX_STRAY_SHARE = 0.2
_COMMENTS = re.compile(r'(?:"?#[^\r\n]*[\r\n]+)+')
_FIGURE = re.compile(r'(?:^|[\t;|,])[ "]*[-+]?\.?\d[\d.eE+-]*[ "]*(?:$|[\t;|,])')


def decode(content: bytes, encoding: str | None, source: str, usual: str | None = None) -> str:
    encoding = checked_encoding(content, encoding or _marked_encoding(content), source, usual)
    text = to_text(content, encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileError(
            f"{source} is not a text table: line {line:,} has a zero byte. Remove it, or see that "
            "the file's name ends in the right extension."
        )
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def to_text(content: bytes, encoding: str) -> str:
    """A stray byte is most often a Western letter, pasted in from a Windows program."""
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
        content.decode(encoding, "surrogateescape"),
    )


def checked_encoding(
    content: bytes, encoding: str | None, source: str, usual: str | None = None
) -> str:
    """The encoding given, if it fits `content`; without one, UTF-8, the `usual` or a code page."""
    try:
        content.decode(encoding or "utf-8")
    except LookupError:
        raise FileError(f'--encoding "{encoding}" is not known. Try utf-8 or cp1252.') from None
    except UnicodeError as error:
        if encoding:
            raise FileError(f"{source} is not {encoding} ({error}). Give --encoding.") from None
        if usual:
            return checked_encoding(content, usual, source)
        return "utf-8" if _is_damaged_utf8(content, source) else _code_page(content, source)
    return encoding or "utf-8"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = content[:1000]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > 4 * start[1 - offset :: 2].count(0):
            return encoding
    return None


def _is_damaged_utf8(content: bytes, source: str) -> bool:
    """Whether, and with a warning where, a few stray bytes spoil what is otherwise UTF-8."""
    text = content.decode("utf-8", "replace")
    n_stray = text.count("\ufffd")
    n_beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if n_stray > MAX_STRAY_SHARE * n_beyond_ascii:
        return False
    line = text.count("\n", 0, text.index("\ufffd")) + 1
    warn(
        f"{source} was read as UTF-8, but has bytes that are not: {n_stray:,}, first in line "
        f"{line:,}. They were read as cp1252. Check them, or give --encoding."
    )
    return True


def _code_page(content: bytes, source: str) -> str:
    """A file does not name its code page, so this is a guess, and the user is told."""
    words = list(dict.fromkeys(re.findall(rb"[@-\xff]*[\x80-\xff][@-\xff]*", content)))
    encoding = "cp1252"
    # Western text has its accented letters among plain ones. Other scripts come in runs.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        guess = charset_normalizer.from_bytes(
            b" ".join(words), cp_isolation=OTHER_CODE_PAGES
        ).best()
        encoding = guess.encoding if guess else encoding
    try:
        content.decode(encoding)
    except UnicodeError:
        raise FileError(
            f"{source} is not UTF-8, and its code page is unclear. Give --encoding."
        ) from None
    example = max(words, key=len).decode(encoding, "replace")[:40]
    warn(
        f'{source} is not UTF-8, and was read as {encoding}. If "{example}" is misspelt, give '
        "--encoding."
    )
    return encoding


def without_comments(text: str) -> str:
    """Blank the opening lines that start with #, but for the last if it has to be the header."""
    opening = _COMMENTS.match(text)
    if not opening or not (rest := text[opening.end() :]).strip():
        return text
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)", opening[0])
    below = [_FIGURE.search(line) for line in rest[:1_000_000].splitlines()[:SNIFFED_ROWS]]
    # A header has no cell that is a number, and the rows under it have some.
    if below[0] or not any(below):
        last = max(place for place, line in enumerate(lines) if line.strip())
        lines, rest = lines[:last], "".join(lines[last:]) + rest
    return "\n" * len(lines) + rest


def split(text: str, delimiter: str | None, source: str) -> tuple[list[list[str]], str]:
    """The rows of cells, and the delimiter that was used."""
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter) or _sniff(
        text[:1_000_000]
    )
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise FileError(f'--delimiter must be one character, or "tab"; got "{delimiter}".')
    reader = _reader(text, delimiter)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise FileError(f"{source} cannot be read at line {reader.line_num}: {error}.") from None
    if rows and text.count('"') % 2 and any("\n" in c or "\r" in c for c in rows[-1]):
        raise FileError(f"{source} has a quotation mark in row {len(rows):,} that is never closed.")
    return rows, delimiter


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _sniff(text: str) -> str:
    """The delimiter that gives the most rows the same number of cells."""

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(map(len, itertools.islice(_reader(text, delimiter), SNIFFED_ROWS)))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in DELIMITERS}
    if max(scores.values()) == 0 and '" "' in text:  # R's write.table
        return " "
    # A few rows may be titles or be cut short, so near ties go by preference.
    return next(d for d in DELIMITERS if scores[d] >= 0.9 * max(scores.values()))
