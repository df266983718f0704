"""One table after another, until enough queries have been checked."""

import random
import re
import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from .command import Fault
from .packing import pack
from .pitfalls import Pitfalls
from .queries import Queries
from .readers import check_python
from .series import SeriesQueries
from .tables import CHUNK, PAGE, STRIPE, Tables
from .times import TimeQueries
from .verdicts import check_sql, parquet_view


@dataclass
class Options:
    rows: int | None = None
    skip: str = "^$"
    python: bool = False
    keep: bool = False
    cluster: str | None = None


def check_table(seed, count, options, folder, tally):
    """Checks at most `count` queries on the table of `seed`, and says how many."""
    rng = random.Random(seed)
    sizes = [1, 2, 100, 1000, PAGE - 1, PAGE, PAGE + 1, 2 * PAGE + 1, 3 * PAGE, 20_000] * 3
    sizes += [CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK + 5, 4 * CHUNK + PAGE]
    rows = rng.choice(sizes)
    rows = options.rows or (STRIPE + rng.choice([1, CHUNK]) if rng.random() < 0.01 else rows)
    table = Tables(rng, rows).table()
    print(f"table {seed}: {rows} rows; {', '.join(map(str, table.schema.types))}", flush=True)
    location, table, way = pack(rng, table, folder)
    print(f"  {way}")
    generator, count = Queries(rng, table), min(count, 60 if rows < 2 * CHUNK else 30)
    sources = [generator] * 3 + [Pitfalls(rng, table)] * (rows < 3 * CHUNK)
    series = re.search(r"--series (\S+?)(?:,? |$)", way)
    series = series[1].split(",") if series else []
    in_series = [SeriesQueries(rng, table, series), TimeQueries(rng, table, series)]
    sources += in_series * 2 * (rows < 5 * CHUNK)
    queries = [rng.choice(sources).query() for _ in range(count)]
    queries = [query for query in queries if not re.search(options.skip, query.sql)]
    check_sql(rng, location, table, queries, folder, tally, options.cluster)
    if options.python:
        check_python(generator, location, parquet_view(table, folder), count, tally)
    return count


def run(seed, queries, options):
    """Counts the verdicts."""
    tally, left = Counter(), queries
    while left > 0:
        folder, before = Path(tempfile.mkdtemp(prefix=f"table-{seed}-")), tally["mismatches"]
        try:
            left -= check_table(seed, left, options, folder, tally)
        except Fault as error:
            print(f"  MISMATCH: {error}")
            tally["mismatches"], left = tally["mismatches"] + 1, left - 1
        if options.keep and tally["mismatches"] > before:
            print(f"  kept in {folder}")
        else:
            shutil.rmtree(folder)
        tally["tables"], seed = tally["tables"] + 1, seed + 1
    return tally
