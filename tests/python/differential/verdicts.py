"""Deciding whether timepack's answer to a query is right.

DuckDB decides, wherever it can run the query and means the same by it. Elsewhere the answer must be
that of DataFusion on one Parquet file without statistics, with its own shortcuts turned off.
"""

import re

import pyarrow.parquet as pq

from .answers import agree, answers, difference
from .duck import Duck
from .queries import Query

SHORTCUTS = ["rollup", "buckets", "runs", "window", "ends", "lookup"]
SHORTCUTS += ["merge", "seek", "search", "by time", "best"]
PLAIN_SETTINGS = {
    "execution.target_partitions": 1,
    "optimizer.enable_dynamic_filter_pushdown": "false",
    "optimizer.enable_topk_aggregation": "false",
    "optimizer.enable_sort_pushdown": "false",
}
SETTINGS = {
    "execution.target_partitions": [1, 2, 2, 3, 8],
    "execution.batch_size": [8192, 8192, 1000],
    "optimizer.repartition_file_min_size": [1, 1 << 20],
    "optimizer.hash_join_single_partition_threshold": [0, 1 << 20],
    "optimizer.hash_join_single_partition_threshold_rows": [0, 1 << 17],
}


def parquet_view(table, folder):
    pq.write_table(table, folder / "t.parquet", write_statistics=False, compression="none")
    # Parquet has no seconds.
    time = table["ts"].type
    zone = f'Some("{time.tz}")' if time.tz else "None"
    exact = f"arrow_cast(ts, 'Timestamp(Second, {zone})') AS ts"
    columns = f"* REPLACE ({exact})" if time.unit == "s" else "*"
    return f"CREATE OR REPLACE VIEW t AS SELECT {columns} FROM '{folder}/t.parquet'"


def judge(query, found, plain, duck):
    """The verdict, and the answer that it rests on."""
    if isinstance(found, str):
        has_crashed = re.search("panic|hangs|exit (?!1:)", found)
        return "refused" if isinstance(plain, str) and not has_crashed else "mismatches", plain
    if (ruling := duck.answer(query)) is not None:
        if not agree(query, ruling.read(found), ruling.rows):
            # DuckDB's optimizer has faults of its own.
            ruling = duck.answer(query, optimizes=False) or ruling
        is_right = agree(query, ruling.read(found), ruling.rows)
        return "agreed with DuckDB" if is_right else "mismatches", ruling.rows
    if isinstance(plain, str):
        return "refused", plain
    return "agreed with plain DataFusion" if agree(query, found, plain) else "mismatches", plain


def count_shortcuts(queries, source, settings, folder, tally):
    """Counts the queries whose plans show each shortcut."""
    explained = [Query(f"EXPLAIN FORMAT indent {query.sql}") for query in queries]
    for plan in map(str, answers(explained, source, settings, folder)):
        tally.update(f"plans with {name}" for name in SHORTCUTS if f", {name}: " in plan)


def check_sql(rng, location, table, queries, folder, tally, cluster=None):
    packed = f"CREATE VIEW t AS SELECT {', '.join(table.column_names)} FROM '{location}'"
    settings = {name: rng.choice(values) for name, values in SETTINGS.items()}
    all_found = answers(queries, packed, settings, folder, ["--cluster", cluster] * bool(cluster))
    count_shortcuts(queries, packed, settings, folder, tally)
    restated = [Query(query.for_datafusion or query.sql) for query in queries]
    all_plain = answers(restated, parquet_view(table, folder), PLAIN_SETTINGS, folder)
    with Duck(table) as duck:
        for query, found, plain in zip(queries, all_found, all_plain, strict=True):
            verdict, wanted = judge(query, found, plain, duck)
            tally[verdict] += 1
            tally.update(f"{name} {verdict}" for name in ("ASOF", "gapfill") if name in query.sql)
            if verdict == "mismatches":
                side = "timepack" if agree(query, found, plain) else "another answer"
                print(f"  MISMATCH: {query.sql}")
                print(f"    settings: {list(settings.values())}; plain DataFusion gives {side}")
                print(f"    timepack: {difference(found, wanted)}")
                print(f"    wanted:   {difference(wanted, found)}")
