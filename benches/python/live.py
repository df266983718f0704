"""A table that lives: many small flushes, a folder of many files, and changing one row.

Usage: python live.py TIMEPACK FLEET.parquet
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import timepack
from harness import check, print_table, run, times_of

FLUSHES = 3_000


def tick(second: int, levels: np.ndarray) -> pa.Table:
    return pa.table(
        {
            "ts": pa.array(np.full(len(levels), 1_767_225_600 + second), pa.timestamp("s")),
            "meter": [f"m{meter:04}" for meter in range(len(levels))],
            "kw": levels.round(2),
            "volts": (230 + levels / 10).round(1),
        }
    )


def ticks(meters: int) -> list[pa.Table]:
    levels = 50 + np.random.default_rng(1).normal(0, 0.3, (FLUSHES, meters)).cumsum(axis=0)
    return [tick(second, levels[second]) for second in range(FLUSHES)]


def point(folder: Path) -> str:
    return f"SELECT kw FROM '{folder}/' WHERE meter = 'm0007' AND ts = '2026-01-01T00:25:00'"


def point_milliseconds(folder: Path) -> float:
    # The index of a file that has only just changed is not cached.
    time.sleep(2.1)
    check(timepack.sql(point(folder)).num_rows == 1, "the point query")
    return 1000 * statistics.median(times_of(lambda: timepack.sql(point(folder))))


def size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.iterdir())


def flushes(binary: str, folder: Path, meters: int) -> list[str | float]:
    """Measured with the appender still open."""
    parts, compacted = ticks(meters), folder.with_name(f"{folder.name}-compacted")
    with timepack.Appender(folder, parts[0].schema, series="meter") as out:
        start, most_files = time.perf_counter(), 0
        for part in parts:
            out.write(part)
            out.flush()
            most_files = max(most_files, len(list(folder.glob("*.timepack"))))
        flush = 1000 * (time.perf_counter() - start) / FLUSHES
        query, files = point_milliseconds(folder), len(list(folder.glob("*.timepack")))
        shutil.copytree(folder, compacted)
        run([binary, "compact", compacted])
        check(timepack.read_table(compacted).num_rows == FLUSHES * meters, "the appender")
        ratios = [size(folder) / size(compacted), query / point_milliseconds(compacted)]
    return [str(meters), flush, str(files), str(most_files), *ratios]


def many_files(binary: str, folder: Path) -> None:
    for part in ticks(100):
        timepack.write_table(part, f"{folder}/", series="meter")
    rows: list[list[str | float]] = []
    for name in ("with the summary", "without it"):
        warm = point_milliseconds(folder)
        cold = min(run([binary, "sql", point(folder)]).seconds for _ in range(9))
        rows.append([name, warm, 1000 * cold])
        (folder / ".timepack-summary").unlink(missing_ok=True)
    print_table(f"A point query on {FLUSHES} files", ["", "warm ms", "whole command ms"], rows)


def one_row(binary: str, fleet: str, scratch: Path) -> None:
    folder, correction = scratch / "fleet", scratch / "row.parquet"
    pack = [binary, "pack", "-o", f"{folder}/", "--series", "host"]
    seconds: dict[str, list[float]] = {"pack": [], "upsert": [], "DELETE": []}
    for _ in range(3):
        shutil.rmtree(folder, ignore_errors=True)
        seconds["pack"].append(run([*pack, fleet]).seconds)
        wanted = "host = 'host_017' AND ts = '2026-01-08T12:00:00'"
        row = timepack.read_table(folder, filter=wanted)
        cpu = row.schema.get_field_index("cpu")
        pq.write_table(row.set_column(cpu, row.field(cpu), [[-1.0]]), correction)
        seconds["upsert"].append(run([*pack, correction, "--upsert"]).seconds)
        check(timepack.read_table(folder, filter=wanted)["cpu"].to_pylist() == [-1], "the upsert")
        # The corrected row has a file of its own now.
        delete = f"DELETE FROM '{folder}/' WHERE {wanted.replace('017', '018')}"
        seconds["DELETE"].append(run([binary, "sql", delete]).seconds)
        left = timepack.sql(f"SELECT count(*) FROM '{folder}/'")[0][0].as_py()
        check(left == pq.read_metadata(fleet).num_rows - 1, "the delete")
    rows: list[list[str | float]] = [
        [name, min(own), min(own) / min(seconds["pack"])] for name, own in seconds.items()
    ]
    print_table("One row of the fleet table", ["", "s", "/ pack"], rows)


def main(binary: str, fleet: str, scratch: Path) -> None:
    header = ["rows a flush", "ms a flush", "files", "at most", "size", "point query"]
    rows = [flushes(binary, scratch / f"live{meters}", meters) for meters in (10, 100, 1000)]
    print_table(f"After {FLUSHES} flushes, against the compacted table", header, rows)
    many_files(binary, scratch / "many")
    one_row(binary, fleet, scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(sys.argv[1], sys.argv[2], Path(name))
