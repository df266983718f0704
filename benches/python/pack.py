"""`timepack pack` beside DataFusion's COPY to Parquet with zstd, and one core beside two.

Usage: python pack.py TIMEPACK FLEET.parquet

Each is a whole command, and the best of three runs taken in turns.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Usage, check, print_table, run

CSV_ROWS = 15_000_000
DIGEST = "SELECT count(*), count(temp), sum(net_bytes), max(cpu + mem), max(ts), max(host) FROM "
SCAN = "SELECT sum(cpu * mem), max(temp - cpu), max(net_bytes - fan_rpm) FROM "


def best(*commands: tuple[list[str], int | None]) -> list[Usage]:
    rounds = [[run(*command) for command in commands] for _ in range(3)]
    return [min(runs) for runs in zip(*rounds, strict=True)]


def main(binary: str, fleet: str, folder: str) -> None:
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], scratch)
