"""Runs exported code: by a bare Python, by base R, and on three databases."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import pandas as pd
import psycopg
import pytest

LANGUAGES = "python", "r", "sqlite", "postgresql", "duckdb"
POSTGRES_TYPES = {"b": "BOOLEAN", "i": "BIGINT", "f": "DOUBLE PRECISION", "M": "TIMESTAMP"}


def records(rows):
    return rows.astype(object).where(rows.notna(), None)


@pytest.fixture(scope="session")
def postgres():
    """A server of its own, on a socket in a temporary folder."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    if not (found or os.environ.get("MINIMAXCAUSAL_REQUIRE_POSTGRES")):
        pytest.skip("PostgreSQL is not installed.")
    user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, user or os.geteuid())

        def call(name, *arguments):
            command = [Path(found).with_name(name), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "test", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        call("pg_ctl", "-l", "log", "-o", f"-k {folder} -c listen_addresses=''", "start")
        try:
            with psycopg.connect(host=folder, user="test", dbname="postgres") as connection:
                yield connection
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


def by_python(code, rows, folder):
    script = "import json, sys\nprint(json.dumps([predict(r) for r in json.load(sys.stdin)]))"
    text = json.dumps(records(rows).to_dict("records"), default=str)
    (folder / "run.py").write_text(f"{code}\n{script}", "ascii")
    command = [sys.executable, "-I", "-S", "run.py"]
    return pd.DataFrame(
        json.loads(subprocess.check_output(command, input=text, text=True, cwd=folder))
    )


def by_r(code, rows, folder):
    if not (shutil.which("Rscript") or os.environ.get("MINIMAXCAUSAL_REQUIRE_R")):
        pytest.skip("R is not installed.")
    rows.to_csv(folder / "rows.csv", index=False)
    lines = (
        'rows <- read.csv("rows.csv", check.names = FALSE, encoding = "UTF-8")',
        "each <- lapply(seq_len(nrow(rows)), function(i) predict(lapply(rows, `[`, i)))",
        "stopifnot(isTRUE(all.equal(c(do.call(rbind, each)), c(predict(rows)))))",
        'write.csv(do.call(rbind, each), "out.csv", row.names = FALSE)',
    )
    (folder / "run.R").write_text("\n".join([code, *lines]), "ascii")
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    subprocess.run(["Rscript", "--vanilla", "run.R"], cwd=folder, check=True, env=environment)
    return pd.read_csv(folder / "out.csv", skip_blank_lines=False)


def by_sqlite(code, rows, folder):
    rows.to_sql("t", database := sqlite3.connect(":memory:"), index=False)
    return pd.read_sql(f"SELECT {code} FROM t", database)


def by_duckdb(code, rows, folder):
    return duckdb.connect().register("t", rows).sql(f"SELECT {code} FROM t").df()


def by_postgresql(code, rows, connection):
    names = [psycopg.sql.Identifier(name).as_string(connection) for name in rows]
    kinds = [POSTGRES_TYPES.get(dtype.kind, "TEXT") for dtype in rows.dtypes]
    with connection.transaction(force_rollback=True), connection.cursor() as cursor:
        cursor.execute(
            f"CREATE TABLE t ({', '.join(map(' '.join, zip(names, kinds, strict=True)))})"
        )
        with cursor.copy("COPY t FROM STDIN") as copy:
            for row in records(rows).to_numpy().tolist():
                copy.write_row(row)
        found = cursor.execute(f"SELECT {code} FROM t").fetchall()
        return pd.DataFrame(found, columns=[column.name for column in cursor.description])


@pytest.fixture(params=LANGUAGES)
def language(request):
    return request.param


@pytest.fixture
def run(language, request, tmp_path):
    """Takes an equation or its code, and rows."""
    place = request.getfixturevalue("postgres") if language == "postgresql" else tmp_path
    how = (language,) if language in ("python", "r") else ("sql", language)

    def predicted(code, rows):
        code = code if isinstance(code, str) else code.to_code(*how)
        return globals()[f"by_{language}"](code, rows, place).astype(float)

    return predicted
