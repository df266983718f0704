"""Reads each corpus table's number and time columns from a file into Arrow.

Usage: TIMEPACK_DATA=... python read.py

First timepack on all cores beside one, and then on one core beside its rivals. Those have their
defaults, except that Parquet has zstd. pcodec has no container and no nulls: it is given each
column's other values, from memory.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import pyarrow as pa
import pyarrow.parquet as pq
import timepack
import vortex
from harness import check, print_table, times_of
from pcodec import ChunkConfig, standalone

RIVALS = ["pcodec", "Parquet", "Vortex"]
ROUNDS = 8


def pcodec_reader(table: pa.Table) -> Callable[[], object]:
    columns = [column.drop_null().combine_chunks() for column in table.columns]
    columns = [one.view(pa.int64()) if pa.types.is_timestamp(one.type) else one for one in columns]
    packed = [standalone.simple_compress(one.to_numpy(), ChunkConfig()) for one in columns]

    def read() -> list[pa.Array]:
        return [pa.array(standalone.simple_decompress(one)) for one in packed]

    check(read() == columns, "pcodec")
    return read


def read_vortex(path: Path) -> pa.Table:
    return vortex.open(str(path)).to_arrow().read_all()


def speeds_of(readers: Sequence[Callable[[], object]], table: pa.Table) -> list[float]:
    """Each reader's best GB/s. They take turns, so that a slow spell of the machine hits all."""
    size: int = sum(len(column) * column.type.byte_width for column in table.columns)
    rounds = [[times_of(read, 0.04)[0] for read in readers] for _ in range(ROUNDS)]
    return [size / min(times) / 1e9 for times in zip(*rounds, strict=True)]


def speeds(table: pa.Table, folder: Path) -> list[float]:
    """GB/s of timepack and of each rival, and timepack's ratio to each."""
    packed, parquet, vortex_file = (
        folder / f"t.{end}" for end in ("timepack", "parquet", "vortex")
    )
    timepack.write_table(table, packed)
    pq.write_table(table, parquet, compression="zstd")
    vortex.io.write(table, str(vortex_file))
    ours = partial(timepack.read_table, packed)
    files: list[Callable[[], pa.Table]] = [
        lambda: pq.ParquetFile(parquet).read(use_threads=False),
        partial(read_vortex, vortex_file),
    ]
    check(all(read().equals(table) for read in files), "a rival")
    check(ours().equals(table), "timepack")
    readers: list[Callable[[], object]] = [ours, pcodec_reader(table), *files]
    own, *theirs = speeds_of(readers, table)
    return [own, *theirs, *(own / speed for speed in theirs)]


def scaling(table: pa.Table, folder: Path) -> list[float]:
    """GB/s on one core and on all, and their ratio."""
    timepack.write_table(table, packed := folder / "t.timepack")
    readers = [partial(timepack.read_table, packed, use_threads=many) for many in (False, True)]
    check(all(read().equals(table) for read in readers), "timepack")
    one, every = speeds_of(readers, table)
    return [one, every, every / one]


def report(title: str, header: list[str], measure: Callable[[pa.Table, Path], list[float]]) -> None:
    rows: dict[str, list[float]] = {}
    for path in sorted(Path(os.environ["TIMEPACK_DATA"], "corpus", "tables").glob("*.parquet")):
        table = pq.read_table(path).replace_schema_metadata()
        fields = (field for field in table.schema if pa.types.is_primitive(field.type))
        names = [field.name for field in fields if field.type != pa.bool_()]
        with tempfile.TemporaryDirectory() as folder:
            rows[path.stem] = measure(table.select(names).combine_chunks(), Path(folder))
    rows["geometric mean"] = [geometric_mean(column) for column in zip(*rows.values(), strict=True)]
    print_table(title, ["GB/s", *header], [[name, *row] for name, row in rows.items()])


def main() -> None:
    if "TIMEPACK_DATA" not in os.environ:
        return print("skipped: this needs TIMEPACK_DATA", file=sys.stderr)
    if len(cores := os.sched_getaffinity(0)) > 1:
        report("Reading on all cores", ["one core", f"{len(cores)} cores", "x"], scaling)
        sys.stdout.flush()
        # Thread pools take their size as their modules load, so this starts again on one core.
        os.sched_setaffinity(0, [min(cores)])
        os.execv(sys.executable, sys.orig_argv)
    pa.set_cpu_count(1)
    report("Reading into Arrow", ["timepack", *RIVALS, *(f"x {name}" for name in RIVALS)], speeds)


if __name__ == "__main__":
    main()
