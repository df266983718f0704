"""A suite of queries on timepack, DuckDB and ClickHouse, each on its own storage.

Usage: python peers.py SUITE.toml TABLE.parquet WORK_FOLDER [QUERY...]

Every engine stores the rows in series and time order, uses all cores, and returns an Arrow table.
A time is the median of three warm runs, or of one that takes over two seconds. Answers are checked
against DuckDB's. The rivals' storage is kept in WORK_FOLDER; timepack's is written afresh.
"""

import math
import statistics
import sys
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import chdb.session
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import timepack


@dataclass
class Engine:
    name: str
    ask: Callable[[str], pa.Table]
    stored_bytes: int


def open_timepack(source: Path, table: str, series: str, work: Path) -> Engine:
    path = work / f"{table}.timepack"
    options = f"time 'ts', series '{series}'"
    timepack.sql(f"COPY (SELECT * FROM '{source}') TO '{path}' OPTIONS ({options})")
    time.sleep(2)  # A younger file is not cached.
    timepack.sql(f"CREATE EXTERNAL TABLE {table} STORED AS TIMEPACK LOCATION '{path}'")
    return Engine("timepack", timepack.sql, path.stat().st_size)


def open_duckdb(source: Path, table: str, series: str, work: Path) -> Engine:
    path = work / f"{table}.duckdb"
    database = duckdb.connect(path, config={"storage_compatibility_version": "latest"})
    database.execute(f"CREATE TABLE IF NOT EXISTS {table} AS FROM '{source}' ORDER BY {series}, ts")
    database.execute("CHECKPOINT")
    return Engine("duckdb", lambda sql: database.sql(sql).to_arrow_table(), path.stat().st_size)


def clickhouse_column(field: pa.Field, has_nulls: bool) -> str:
    if pa.types.is_timestamp(field.type):
        digits = {"s": 0, "ms": 3, "us": 6, "ns": 9}[field.type.unit]
        kind, codec = f"DateTime64({digits}, 'UTC')", "DoubleDelta, ZSTD"
    elif pa.types.is_integer(field.type):
        kind, codec = f"Int{field.type.bit_width}", "Delta, ZSTD"
    elif pa.types.is_floating(field.type):
        kind, codec = f"Float{field.type.bit_width}", "ZSTD"
    else:
        return f"`{field.name}` LowCardinality(String)"
    return f"`{field.name}` {f'Nullable({kind})' if has_nulls else kind} CODEC({codec})"


def open_clickhouse(source: Path, table: str, series: str, work: Path) -> Engine:
    session = chdb.session.Session(str(work / f"{table}.clickhouse"))

    def ask(sql: str) -> pa.Table:
        return session.query(sql, "ArrowTable")

    session.query("CREATE DATABASE IF NOT EXISTS bench")
    session.query("USE bench")
    session.query("SET output_format_arrow_compression_method = 'none', session_timezone = 'UTC'")
    if not ask(f"EXISTS TABLE {table}")[0][0].as_py():
        file = pq.ParquetFile(source)
        sample = file.read_row_group(0)
        columns = ", ".join(
            clickhouse_column(f, sample[f.name].null_count > 0) for f in file.schema_arrow
        )
        session.query(f"CREATE TABLE {table} ({columns}) ENGINE MergeTree ORDER BY ({series}, ts)")
        session.query(f"INSERT INTO {table} SELECT * FROM file('{source}', Parquet)")
        session.query(f"OPTIMIZE TABLE {table} FINAL")
    stored = ask(f"SELECT sum(bytes_on_disk) FROM system.parts WHERE active AND table = '{table}'")
    return Engine("clickhouse", ask, stored[0][0].as_py())


def fingerprint(answer: pa.Table) -> list[float]:
    """The row count, and two sums of each column of numbers. It ignores order, text and times."""
    sums = [float(answer.num_rows)]
    for column in answer.columns:
        if (
            pa.types.is_floating(column.type)
            or pa.types.is_integer(column.type)
            or pa.types.is_decimal(column.type)
        ):
            values = column.drop_null().cast(pa.float64(), safe=False).to_numpy()
            sums += [values.sum(), np.square(values).sum()]
    return sums


def measure(engine: Engine, sql: str) -> tuple[float, list[float]]:
    """Milliseconds, and the answer's fingerprint."""
    answer = fingerprint(engine.ask(sql))
    times: list[float] = []
    while len(times) < 3 and sum(times) < 2000:
        start = time.perf_counter()
        engine.ask(sql)
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times), answer


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    suite = tomllib.loads(Path(sys.argv[1]).read_text())
    source, work = Path(sys.argv[2]).resolve(), Path(sys.argv[3]).resolve()
    work.mkdir(parents=True, exist_ok=True)
    openers = (open_timepack, open_duckdb, open_clickhouse)
    engines = [opener(source, suite["table"], suite["series"], work) for opener in openers]
    print(f"{'':26}" + "".join(f"{engine.name:>12}" for engine in engines) + "  x the faster rival")
    print(f"{'MB':26}" + "".join(f"{engine.stored_bytes / 1e6:12.1f}" for engine in engines))
    ratios, wrong = {}, []
    for name in sys.argv[4:] or suite["queries"]:
        forms = suite["queries"][name]
        times, answers = zip(
            *(measure(e, forms.get(e.name, forms["sql"])) for e in engines), strict=True
        )
        ours, reference = answers[:2]
        if len(ours) != len(reference) or not all(
            math.isclose(a, b, rel_tol=1e-6) for a, b in zip(ours, reference, strict=True)
        ):
            wrong.append(name)
        ratios[name] = min(times[1:]) / times[0]
        print(
            f"{name:26}" + "".join(f"{ms:12.1f}" for ms in times) + f"{ratios[name]:10.2f}",
            flush=True,
        )
    worst = min(ratios, key=ratios.__getitem__)
    print(f"differs from DuckDB: {', '.join(wrong) or 'none'}")
    mean = statistics.geometric_mean(ratios.values())
    print(f"mean {mean:.2f}x, least {ratios[worst]:.2f}x ({worst})")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
