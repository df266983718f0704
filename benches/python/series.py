"""The operators on series: on a folder of daily files, and the memory that they take.

Usage: python series.py fleet.timepack WORK_FOLDER

The file is the one that peers.py leaves in its folder. What this writes is kept between runs.
"""

import sys
import time
import tomllib
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import timepack
from harness import check, print_table, run, times_of

SUITE = Path(__file__).parent.parent / "queries" / "analyst.toml"
OPTIONS = "OPTIONS (time 'ts', series 'host')"
OVER = "OVER (PARTITION BY host ORDER BY ts"
# Each is asked of the table so many times the fleet's size, and gives that table's rows first.
HUNGRY = {
    "lag and a moving average": (
        10,
        f"SELECT count(*), max(step), max(smooth) FROM (SELECT cpu - lag(cpu) {OVER}) AS step, "
        f"avg(cpu) {OVER} ROWS 29 PRECEDING) AS smooth FROM t)",
    ),
    "locf and interpolate": (
        10,
        f"SELECT count(*), sum(a), sum(b) FROM (SELECT locf(temp) {OVER}) AS a, "
        f"interpolate(temp, ts) {OVER}) AS b FROM t)",
    ),
    "time_weighted_avg by host": (
        10,
        "SELECT sum(n), max(mean) FROM "
        "(SELECT count(*) AS n, time_weighted_avg(cpu, ts) AS mean FROM t GROUP BY host)",
    ),
    "an as-of join to itself": (
        1,
        "SELECT count(*), avg(a.cpu - b.cpu) FROM t a ASOF JOIN t b "
        "MATCH_CONDITION (a.ts > b.ts) ON a.host = b.host",
    ),
}


def name_table(name: str, location: Path | str) -> None:
    timepack.sql(
        f"CREATE OR REPLACE EXTERNAL TABLE {name} STORED AS TIMEPACK LOCATION '{location}'"
    )


def compare_folder(file: Path, days: Path) -> None:
    if not days.exists():
        for day in timepack.sql(f"SELECT DISTINCT CAST(ts AS DATE) FROM '{file}'")[0]:
            start = f"TIMESTAMP '{day} 00:00:00'"
            rows = f"FROM '{file}' WHERE ts >= {start} AND ts < {start} + INTERVAL '1 day'"
            timepack.sql(f"COPY ({rows}) TO '{days}/' STORED AS TIMEPACK {OPTIONS}")
        time.sleep(2)  # A younger file is not cached.
    table: list[list[str | float]] = []
    ratios = []
    for name, forms in tomllib.loads(SUITE.read_text())["queries"].items():
        times, lens = [], set()
        for location in (file, f"{days}/"):
            name_table("fleet", location)
            lens.add(len(timepack.sql(forms["sql"])))
            times.append(1000 * median(times_of(partial(timepack.sql, forms["sql"]))))
        check(len(lens) == 1, name)
        ratios.append(times[1] / times[0])
        table.append([name, *times, ratios[-1]])
    table.append(["geometric mean", "", "", geometric_mean(ratios)])
    print_table("Daily files", ["query", "one file, ms", "folder, ms", "folder / file"], table)


def measure_memory(file: Path, larger: Path) -> None:
    for copy in range(0 if larger.exists() else 10):
        rows = f"SELECT ts, concat('{copy}', host) AS host, cpu, temp FROM '{file}'"
        timepack.sql(f"COPY ({rows}) TO '{larger}/' STORED AS TIMEPACK {OPTIONS}")
    table: list[list[str | float]] = []
    for name, (times, _) in HUNGRY.items():
        usage = run([sys.executable, __file__, name, f"{larger}/" if times > 1 else file, "alone"])
        table.append([name, str(times), usage.seconds, usage.peak_mebibytes])
    print_table("Memory", ["query", "times the fleet", "seconds", "MiB"], table)


def ask(name: str, location: str) -> None:
    name_table("t", location)
    rows = timepack.sql("SELECT count(*) FROM t")[0][0]
    check(timepack.sql(HUNGRY[name][1])[0][0] == rows, name)


if __name__ == "__main__":
    match sys.argv[1:]:
        case [name, location, "alone"]:
            ask(name, location)
        case [file, work]:
            # A child's peak counts what its parent held when it started, so this goes first.
            measure_memory(Path(file).resolve(), Path(work).resolve() / "larger")
            compare_folder(Path(file).resolve(), Path(work).resolve() / "days")
        case _:
            sys.exit(__doc__)
