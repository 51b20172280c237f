"""The limit on what a ZIP archive may unpack to."""

from __future__ import annotations

import zipfile
from collections.abc import Iterable

from minimaxcausal.errors import FileError

# Any archive may unpack to this many bytes, and a larger one to so many times its own size.
# Workbooks and saved fits reach about 20 times.
FREE_BYTES, MAX_RATIO = 2**27, 100


def check_size(entries: Iterable[zipfile.ZipInfo], packed: int, source: str) -> None:
    if (size := sum(one.file_size for one in entries)) > max(FREE_BYTES, MAX_RATIO * packed):
        raise FileError(
            f"{source} would unpack to {size / 2**20:,.0f} MB, which is past the limit of "
            f"{MAX_RATIO} times its size. No ordinary file does."
        )
