"""`timepack pack` beside DataFusion's COPY to Parquet with zstd, and one core beside two.
With a table in time order, `pack --series` beside DuckDB's sorted load.

Usage: python pack.py TIMEPACK [FLEET.parquet] [--devops CPU.parquet]

Each is a whole command, and the best of three runs taken in turns.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Usage, check, print_table, run

CSV_ROWS = 15_000_000
DIGEST = "SELECT count(*), count(temp), sum(net_bytes), max(cpu + mem), max(ts), max(host) FROM "
SCAN = "SELECT sum(cpu * mem), max(temp - cpu), max(net_bytes - fan_rpm) FROM "
SORTED_LOAD = """
import duckdb, pathlib, sys
source, target = sys.argv[1:]
pathlib.Path(target).unlink(missing_ok=True)
with duckdb.connect(target, config={"storage_compatibility_version": "latest"}) as database:
    database.execute("CREATE TABLE t AS FROM read_parquet(?) ORDER BY hostname, ts", [source])
"""
SERIES_DIGEST = (
    "SELECT hostname, max(rack), count(*), sum(usage_user * extract(minute FROM ts))::bigint"
    " FROM {} GROUP BY 1 ORDER BY 1"
)


def best(*commands: tuple[list[str], int | None]) -> list[Usage]:
    rounds = [[run(*command) for command in commands] for _ in range(3)]
    return [min(runs) for runs in zip(*rounds, strict=True)]


def unsorted(binary: str, fleet: str, folder: str) -> None:
    csv, packed, parquet = (f"{folder}/t.{end}" for end in ("csv", "timepack", "parquet"))
    run([binary, "sql", f"COPY (SELECT * FROM '{fleet}' LIMIT {CSV_ROWS}) TO '{csv}'"])

    def digest(path: str) -> bytes:
        command = [binary, "sql", f"{DIGEST}'{path}'", "--format", "csv"]
        return subprocess.check_output(command).splitlines()[1]

    rows: list[list[str | float]] = []
    for kind, source in (("CSV", csv), ("Parquet", fleet)):
        pack = [binary, "pack", source, "-o", packed, "--force"]
        copy = (
            f"CREATE EXTERNAL TABLE t STORED AS {kind} LOCATION '{source}';"
            f"COPY t TO '{parquet}' OPTIONS (compression 'zstd(3)')"
        )
        ours, theirs = best((pack, None), ([binary, "sql", copy], None))
        check(digest(packed) == digest(parquet), kind)
        name = f"{kind}, {Path(source).stat().st_size / 1e6:.0f} MB"
        ratio = theirs.seconds / ours.seconds
        rows.append(
            [name, theirs.seconds, ours.seconds, ratio, ours.cpu_seconds, ours.peak_mebibytes]
        )
    print_table("Packing", ["input", "COPY s", "pack s", "x", "pack CPU s", "pack MiB"], rows)

    rows = []
    for name, command in (
        ("pack", pack),
        ("scan, 10 times", [binary, "sql", f"{SCAN}'{packed}';" * 10]),
    ):
        one, two = best((command, 1), (command, 2))
        rows.append([name, one.seconds, two.seconds, one.seconds / two.seconds])
    print_table("Cores", ["", "one, s", "two, s", "x"], rows)


def by_series(binary: str, devops: str, folder: str) -> None:
    import duckdb

    packed, database = f"{folder}/cpu.timepack", f"{folder}/cpu.duckdb"
    pack = [binary, "pack", devops, "-o", packed, "--force", "--series"]
    commands = {
        "DuckDB": [sys.executable, "-c", SORTED_LOAD, devops, database],
        "`--series auto`": [*pack, "auto"],
        "`--series hostname`": [*pack, "hostname"],
    }
    usages = best(*((command, None) for command in commands.values()))

    query = [binary, "sql", SERIES_DIGEST.format(f"'{packed}'"), "--format", "csv"]
    ours = subprocess.check_output(query, text=True).splitlines()[1:]
    with duckdb.connect(database) as loaded:
        theirs = loaded.sql(SERIES_DIGEST.format("t")).fetchall()
    check(ours == [",".join(map(str, row)) for row in theirs], "--series")
    described = json.loads(subprocess.check_output([binary, "inspect", packed, "--json"]))
    check(described["order"] == ["hostname", "ts"], "the order of --series")

    rows: list[list[str | float]] = [
        [name, own.seconds, usages[0].seconds / own.seconds, own.cpu_seconds, own.peak_mebibytes]
        for name, own in zip(commands, usages, strict=True)
    ]
    print_table("Packing by series", ["", "s", "x", "CPU s", "MiB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("timepack")
    parser.add_argument("fleet", nargs="?")
    parser.add_argument("--devops")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.fleet:
            unsorted(arguments.timepack, arguments.fleet, scratch)
        if arguments.devops:
            by_series(arguments.timepack, arguments.devops, scratch)
