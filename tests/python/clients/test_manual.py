"""The examples of the manual's pages on the clients, as they stand there."""

import re
import shutil
from pathlib import Path

import duckdb

DOCS = Path(__file__).parents[3] / "docs"


def first_block(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[0]


def test_duckdb(extension, folder):
    shutil.copy(extension, folder)
    with duckdb.connect(config={"allow_unsigned_extensions": True}) as duck:
        duck.execute("COPY (SELECT now() AS ts, 'a' AS meter, 1.5 AS kw) TO 'meters.parquet'")
        assert duck.execute(first_block("duckdb.md", "sql")).fetchall() == [(1,)]


def test_adbc(driver, folder):
    exec(first_block("adbc.md", "python").replace("target/release/libtimepack_adbc.so", driver), {})
    assert len(list(folder.glob("meters/*.timepack"))) == 1
