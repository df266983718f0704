"""The fleet queries inside DuckDB: on a timepack file through the extension, and on tuned Parquet.
Warm medians, on all cores. Parquet is timed with DuckDB's defaults, and with its metadata cache.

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
        plain, cached = duckdb.connect(), duckdb.connect()
        plain.execute(f"CREATE VIEW fleet AS FROM '{fleet}'")
        cached.execute(f"SET parquet_metadata_cache = true; CREATE VIEW fleet AS FROM '{fleet}'")

        def ask(connection: duckdb.DuckDBPyConnection, query: str) -> pa.Table:
            return connection.sql(query).to_arrow_table()

        rows: list[list[str | float]] = []
        for named in QUERIES.split("-- ")[1:]:
            name, query = named.split("\n", 1)
            asks = [partial(ask, one, in_duckdb(query)) for one in (ours, plain, cached)]
            check(is_same(asks[0](), asks[1]()), name)
            own, *theirs = (1000 * median(times_of(one)) for one in asks)
            rows.append([name, own, *theirs, *(time / own for time in theirs)])
        means = [geometric_mean(float(row[column]) for row in rows) for column in (4, 5)]
        header = ["ms", "timepack", "Parquet", "cached", "x Parquet", "x cached"]
        print_table("Inside DuckDB", header, [*rows, ["geometric mean", "", "", "", *means]])


if __name__ == "__main__":
    main(*sys.argv[1:])
