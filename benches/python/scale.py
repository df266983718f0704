"""Tables of the usual size, and of ten times that in one direction.

Usage: python scale.py

Each is written by a process of its own, from a stream, so that its peak memory can be measured.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import timepack
from harness import check, print_table, run, times_of

BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Shape:
    rows: int
    columns: int = 4
    files: int = 1
    series: int = 200
    # Whether the series take turns, so that the writer has to sort them.
    is_mixed: bool = False


CASES = {
    "rows": (Shape(26_000_000), {"rows": 260_000_000, "series": 2000}),
    "columns": (Shape(200_000, columns=200), {"columns": 2000}),
    "files": (Shape(2_000_000, files=200), {"rows": 20_000_000, "files": 2000, "series": 2000}),
    "series, sorted": (
        Shape(2_000_000, series=20_000, is_mixed=True),
        {"rows": 20_000_000, "series": 200_000},
    ),
}


def batches(shape: Shape, rows: range) -> Iterator[pa.RecordBatch]:
    step, per_series = max(BATCH_VALUES // shape.columns, 1024), shape.rows // shape.series
    walk = np.random.default_rng(1).integers(-9, 10, step + shape.columns).cumsum() / 100
    for start in rows[::step]:
        row = np.arange(start, min(start + step, rows.stop))
        tick, series = (
            np.divmod(row, shape.series) if shape.is_mixed else np.divmod(row, per_series)[::-1]
        )
        # Each series walks, whether or not its rows are together.
        steps = tick + series % 1000 if shape.is_mixed else slice(len(row))
        values = {f"v{n}": walk[n:][steps].copy() for n in range(shape.columns)}
        yield pa.record_batch(
            {"ts": pa.array(10_000 * tick, pa.timestamp("ms")), "series": series, **values}
        )


def write(shape: Shape, folder: str) -> None:
    schema, per_file = next(batches(shape, range(1))).schema, shape.rows // shape.files
    for first in range(0, shape.rows, per_file):
        rows = pa.RecordBatchReader.from_batches(
            schema, batches(shape, range(first, first + per_file))
        )
        timepack.write_table(rows, f"{folder}/", series="series" if shape.is_mixed else None)


def measure(name: str, larger: bool) -> list[float]:
    """Seconds and MiB to write; milliseconds to plan a scan, to run it, and to find a row."""
    shape = shape_of(name, larger)
    with tempfile.TemporaryDirectory() as folder:
        writing = run([sys.executable, __file__, name, "x" * larger, folder])
        # The index of a file that has only just changed is not cached, and these are warm runs.
        time.sleep(2)
        location = folder if shape.files > 1 else next(Path(folder).iterdir())
        timepack.sql(f"CREATE OR REPLACE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION '{location}'")
        scan = f"SELECT count(*), {', '.join(f'sum(-v{n})' for n in range(shape.columns))} FROM t"
        point = "SELECT v0 FROM t WHERE series = 117 AND ts = TIMESTAMP '1970-01-01 00:10:00'"
        check(timepack.sql(scan)[0][0].as_py() == shape.rows, "a scan")
        check(len(timepack.sql(point)) == 1, "a point query")
        planning = median(times_of(lambda: timepack.sql(f"EXPLAIN {scan}")))
        scanning = median(times_of(lambda: timepack.sql(scan)))
        finding = median(times_of(lambda: timepack.sql(point)))
    return [
        writing.seconds,
        writing.peak_mebibytes,
        1000 * planning,
        1000 * scanning,
        1000 * finding,
    ]


def shape_of(name: str, larger: bool) -> Shape:
    usual, changes = CASES[name]
    return replace(usual, **changes) if larger else usual  # type: ignore[arg-type]


def main() -> None:
    rows: list[list[str | float]] = []
    for name in CASES:
        usual, larger = measure(name, False), measure(name, True)
        size = getattr(CASES[name][0], name.split(",")[0])
        rows += [[f"{size:,} {name}", *usual], ["ten times that", *larger]]
    print_table("Scale", ["", "write s", "write MiB", "plan ms", "scan ms", "point ms"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        write(shape_of(sys.argv[1], bool(sys.argv[2])), sys.argv[3])
    else:
        main()
