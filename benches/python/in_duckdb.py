"""The fleet queries inside DuckDB: on a timepack file through the extension, and on tuned Parquet.
Warm medians, on all cores.

Usage: python in_duckdb.py EXTENSION FLEET.parquet
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import duckdb
import pyarrow as pa
from harness import check, print_table, times_of
from queries import QUERIES, in_duckdb, is_same


def main(extension: str, fleet: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        packed = Path(folder, "fleet.timepack")
        ours = duckdb.connect(config={"allow_unsigned_extensions": True})
        ours.load_extension(extension)
        ours.execute(f"COPY (FROM '{fleet}') TO '{packed}' (FORMAT timepack, series host)")
        ours.execute(f"CREATE VIEW fleet AS FROM '{packed}'")
        theirs = duckdb.connect()
        theirs.execute(f"SET parquet_metadata_cache = true; CREATE VIEW fleet AS FROM '{fleet}'")

        def ask(connection: duckdb.DuckDBPyConnection, query: str) -> pa.Table:
            return connection.sql(query).to_arrow_table()

        rows: list[list[str | float]] = []
        for named in QUERIES.split("-- ")[1:]:
            name, query = named.split("\n", 1)
            asks = [partial(ask, connection, in_duckdb(query)) for connection in (theirs, ours)]
            check(is_same(asks[1](), asks[0]()), name)
            parquet, own = (1000 * median(times_of(one)) for one in asks)
            rows.append([name, parquet, own, parquet / own])
        rows.append(["geometric mean", "", "", geometric_mean(float(row[3]) for row in rows)])
        print_table("Inside DuckDB", ["query", "Parquet ms", "timepack ms", "x"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
