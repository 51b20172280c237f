"""Small inputs that once took gigabytes or hours, in a process with little memory and time."""

import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import minimaxcausal as mc

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs rlimits")]
# Once the libraries are loaded, it has 600 MB more, and 20 s of the processor.
CAPPED = """
import re, resource, sys, time
import openpyxl, pandas as pd, minimaxcausal as mc
from minimaxcausal.frame import prepare
from minimaxcausal.readers.tables import ReadOptions, read_table
used = 1024 * int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_DATA, (used + 6 * 10**8,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20,) * 2)
try:
    print(eval(sys.argv[1]))
except mc.MinimaxCausalError as error:
    print(error)
"""


def capped(expression):
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, expression], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def repacked(content, path, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(path, "w", 8) as new:
        for name in old.namelist():
            with new.open(name, "w") as entry:
                entry.writelines(change(name, old.read(name)))
    return str(path)


def workbook(path, cells=(), tail=b""):
    book = openpyxl.Workbook()
    for row in [["site", "x", "y"], *([f"s{k % 2}", k, k % 7] for k in range(30))]:
        book.active.append(row)
    for row, column in cells:
        book.active.cell(row, column, "note")
    book.save(content := io.BytesIO())
    end = b"</sheetData>"
    return repacked(content.getvalue(), path, lambda _, text: [text.replace(end, end + tail)])


@pytest.mark.parametrize(
    "extra",
    [
        {"cells": [(1_048_576, 16_384)]},
        {"tail": b'<mergeCells><mergeCell ref="E1:XFD1048576"/></mergeCells>', "cells": [(1, 5)]},
        {"tail": b'<hyperlinks><hyperlink ref="E1:XFD1048576" location="A1"/></hyperlinks>'},
    ],
)
def test_a_far_cell_or_a_large_range_gets_its_answer(extra, tmp_path):
    path = workbook(tmp_path / "book.xlsx", **extra)
    assert capped(f"read_table({path!r}, ReadOptions())['x'].sum()") == "435.0"


def test_a_sheet_of_too_many_cells_is_refused(tmp_path):
    path = workbook(tmp_path / "book.xlsx", [(k, k) for k in range(40, 9000)])
    assert "the limit" in capped(f"read_table({path!r}, ReadOptions())")


@pytest.mark.parametrize("padded", ["manifest.json", "fit.json", "arrays/0.npy"])
def test_a_fit_that_inflates_is_refused(padded, clinic_fit, tmp_path):
    clinic_fit.save(saved := tmp_path / "fit.mmc")
    path = repacked(
        saved.read_bytes(),
        tmp_path / "large.mmc",
        lambda name, content: [content, *[b" " * 2**20] * 200 * (name == padded)],
    )
    assert "would unpack to 20" in capped(f"mc.load({path!r})")


def test_a_fit_s_own_rows_may_pack_as_well_as_they_like(clinic_fit, tmp_path, monkeypatch):
    rows = pd.DataFrame({f"x{k}": 1.0 * (np.arange(30_000) % 3000 == k) for k in range(6)})
    rows = rows.assign(y=rows["x0"] + np.arange(30_000) % 7 // 6, site=np.arange(30_000) // 10_000)
    fit = mc.select_invariance("y ~ .", "site", rows, cluster=False)
    fit.save(path := tmp_path / "fit.mmc", rows=True)
    size = sum(entry.file_size for entry in zipfile.ZipFile(path).infolist())
    monkeypatch.setattr("minimaxcausal.utils.archives.FREE_BYTES", size // 2)
    monkeypatch.setattr("minimaxcausal.utils.archives.MAX_RATIO", 1)
    assert len(mc.load(path).augment()) == 30_000


@pytest.mark.parametrize("right", ["*".join(f"x{k}" for k in range(40)), ".*.*.*.", "(.^2)^2"])
def test_a_formula_of_too_many_products_is_refused(right):
    rows = "pd.DataFrame({f'x{k}': range(30) for k in range(40)}).assign(y=1, site=1)"
    assert "join the variables with +" in capped(f"prepare('y ~ {right}', 'site', {rows})")
