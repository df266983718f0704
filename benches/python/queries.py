"""The fleet queries on timepack, beside DuckDB on its own format: warm medians, on all cores.

Usage: python queries.py FLEET.parquet
"""

import math
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import duckdb
import pyarrow as pa
import timepack
from harness import check, print_table, times_of

QUERIES = (Path(__file__).parents[1] / "queries" / "fleet.sql").read_text()


def in_duckdb(query: str) -> str:
    """The same question in DuckDB's words. `arg_max_null` is its quickest for the last value."""
    query = query.replace("last_value(cpu ORDER BY ts)", "arg_max_null(cpu, ts)")
    return query.replace("date_bin(", "time_bucket(")


def is_same(ours: pa.Table, theirs: pa.Table) -> bool:
    columns = zip(ours.columns, theirs.columns, strict=True)
    cells = (pair for a, b in columns for pair in zip(a.to_pylist(), b.to_pylist(), strict=True))
    return all(a == b or isinstance(a, float) and math.isclose(a, b) for a, b in cells)


def main(fleet: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        packed, database = Path(folder, "fleet.timepack"), Path(folder, "fleet.duckdb")
        timepack.sql(
            f"COPY (SELECT * FROM '{fleet}') TO '{packed}' OPTIONS (series 'host');"
            f"CREATE EXTERNAL TABLE fleet STORED AS TIMEPACK LOCATION '{packed}'"
        )
        connection = duckdb.connect(database)
        connection.execute(f"CREATE TABLE fleet AS FROM '{fleet}' ORDER BY host, ts; CHECKPOINT")
        # The index of a file that has only just changed is not cached, and these are warm runs.
        time.sleep(2)

        def ask_duckdb(query: str) -> pa.Table:
            return connection.sql(query).to_arrow_table()

        rows: list[list[str | float]] = []
        for named in QUERIES.split("-- ")[1:]:
            name, query = named.split("\n", 1)
            asks = partial(ask_duckdb, in_duckdb(query)), partial(timepack.sql, query)
            check(is_same(asks[1](), asks[0]()), name)
            theirs, ours = (1000 * median(times_of(ask)) for ask in asks)
            rows.append([name, theirs, ours, theirs / ours])
        rows.append(["geometric mean", "", "", geometric_mean(float(row[3]) for row in rows)])
        ours, theirs = (path.stat().st_size / 1e6 for path in (packed, database))
        title = f"Queries on {ours:.0f} MB of timepack and {theirs:.0f} MB of DuckDB"
        print_table(title, ["query", "DuckDB ms", "timepack ms", "x"], rows)


if __name__ == "__main__":
    main(sys.argv[1])
