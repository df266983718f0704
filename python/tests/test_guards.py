"""Queries that DataFusion alone answers wrongly."""

import datafusion
import pytest
import timepack

SELF_JOIN = (
    "FROM t a LEFT JOIN t b ON a.id = b.id + 1 WHERE b.id IN (SELECT id FROM t WHERE id = 5)"
)
UNMATCHED = "FROM t a RIGHT JOIN y b ON a.id = b.id WHERE a.id IS NULL AND b.id > 0"
PLANNING_FAULTS = [
    (f"SELECT a.id {SELF_JOIN}", 6),
    (f"SELECT b.id {UNMATCHED}", 900_000),
    ("SELECT count(DISTINCT ts::time) FROM t", 1440),
]
TEXT_FAULTS = [
    ("SELECT id FROM t WHERE ts = TIMESTAMPTZ '2024-01-01 08:00:00+00'", 17 * 60),
    ("FROM y WHERE id < 5", 1),
]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guards")
    timepack.sql(f"""
        COPY (
            SELECT (to_unixtime(value) - 1704067200) / 60 AS id,
                value AT TIME ZONE 'Asia/Tokyo' AS ts
            FROM range(TIMESTAMP '2024-01-01', TIMESTAMP '2024-05-18', INTERVAL '1 minute')
        ) TO '{folder}/t.timepack';
        COPY (SELECT * FROM (VALUES (1), (900000)) v(id)) TO '{folder}/y.timepack'
    """)
    return {name: folder / f"{name}.timepack" for name in "ty"}


@pytest.mark.parametrize(("query", "expected"), PLANNING_FAULTS + TEXT_FAULTS)
def test_sql_is_guarded(tables, query, expected):
    views = ", ".join(f"{name} AS (FROM '{path}')" for name, path in tables.items())
    assert timepack.sql(f"WITH {views} {query}")[0].to_pylist() == [expected]


def test_a_filter_keeps_its_offset(tables):
    found = timepack.read_table(tables["t"], ["id"], "ts = TIMESTAMPTZ '2024-01-01 08:00:00+00'")
    assert found["id"].to_pylist() == [17 * 60]


@pytest.mark.parametrize(("query", "expected"), PLANNING_FAULTS)
def test_another_session_is_offered_nothing_to_misuse(tables, query, expected):
    session = datafusion.SessionContext()
    for name, path in tables.items():
        session.register_table(name, timepack.table_provider(path))
    assert session.sql(query).to_arrow_table()[0].to_pylist() == [expected]


def test_asking_for_no_columns_gives_none(tables):
    assert timepack.read_table(tables["y"], [], "id > 0").shape == (2, 0)
    session = datafusion.SessionContext()
    session.register_table("y", timepack.table_provider(tables["y"]))
    assert session.sql("SELECT count(*) FROM y").to_arrow_table()[0].to_pylist() == [2]
