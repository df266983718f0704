"""`COPY ... TO ... (FORMAT timepack)` in DuckDB."""

import json

import duckdb
import pyarrow as pa
import pytest

from .command import pack, run, unpack

READINGS = """(SELECT make_timestamp_ms(range // 3 * 1000) AS ts, 'm' || range % 3 AS meter,
                      range / 7 AS kw FROM range(3000))"""


def inspect(path):
    return json.loads(run("inspect", path, "--json").stdout)


def test_our_options_apply(duck):
    options = "series (meter), level 'smallest', max_error 'kw=0.5'"
    assert duck.execute(f"COPY {READINGS} TO 't.timepack' ({options})").fetchone() == (3000,)
    assert inspect("t.timepack")["order"] == ["meter", "ts"]
    moved = f"SELECT max(abs(a.kw - b.kw)) FROM 't.timepack' a JOIN {READINGS} b USING (ts, meter)"
    assert 0 < duck.execute(moved).fetchone()[0] <= 0.5
    duck.execute(f"COPY {READINGS} TO 't.timepack' (FORMAT timepack, series auto)")
    assert inspect("t.timepack")["series"] == ["meter"]
    assert duck.execute(moved).fetchone() == (0,)


def test_rows_keep_their_order(duck):
    rows = "SELECT range AS n FROM range(700_000) ORDER BY hash(n)"
    duck.execute(f"COPY ({rows}) TO 't.timepack' (FORMAT timepack)")
    assert unpack("t.timepack")["n"].equals(duck.sql(rows).to_arrow_table()["n"])


def test_a_folder_gains_rows_and_keeps_its_partitions(duck, folder):
    duck.execute(f"COPY {READINGS} TO 't' (FORMAT timepack, PARTITION_BY meter)")
    newer = "(SELECT ts, meter, -1.0::DOUBLE AS kw FROM 't/' WHERE ts < '1970-01-01 00:00:02')"
    duck.execute(f"COPY {newer} TO 't/' (FORMAT timepack, series meter, upsert)")
    assert duck.execute("SELECT count(*), count_if(kw < 0) FROM 't/'").fetchone() == (3000, 6)
    duck.execute(f"COPY {newer} TO 't/' (FORMAT timepack)")
    assert run("sql", "SELECT count(*) FROM 't/'", "--format", "csv").stdout.endswith(b"\n3006\n")
    assert not list(folder.glob("t/*.timepack"))


def test_a_folder_keeps_its_types(duck):
    types = [pa.timestamp("ms", "UTC"), pa.duration("s"), pa.time32("ms"), pa.float64()]
    columns = [pa.array([1, None]).cast(pa.int32() if "32" in str(of) else "int64") for of in types]
    columns = [column.cast(of) for column, of in zip(columns, types, strict=True)]
    columns += [pa.array([[1], None]), pa.array([b"ab", None], pa.binary(2))]
    columns += [pa.array([0, None], pa.date64()), pa.array([{"a": "x"}, None])]
    columns += [pa.array([[("k", 1)], None], pa.map_(pa.string(), pa.int8()))]
    rows = pa.table(columns, names=list("tdcvlbysm"))
    pack(rows, "t/")
    duck.execute("SET TimeZone = 'America/New_York'; COPY (FROM 't/') TO 't/' (FORMAT timepack)")
    assert unpack("t/") == pa.concat_tables([rows, rows])
    duck.execute("COPY (SELECT 1.5 AS v, 'more' AS new) TO 't/' (FORMAT timepack)")
    with pytest.raises(duckdb.Error, match="cannot hold"):
        duck.execute("COPY (SELECT 'high' AS v) TO 't/' (FORMAT timepack)")
    assert duck.execute("SELECT sum(v), count(new), count(*) FROM 't/'").fetchone() == (3.5, 1, 5)


def test_duckdbs_types_come_back(duck):
    left_out = "time_tz, hugeint, uhugeint, bit, tuple"
    duck.execute(f"CREATE TABLE every AS SELECT * EXCLUDE ({left_out}) FROM test_all_types()")
    duck.execute("COPY every TO 't.timepack' (FORMAT timepack)")
    as_text = "SELECT COLUMNS(*)::VARCHAR FROM "
    assert duck.sql(as_text + "'t.timepack'").fetchall() == duck.sql(as_text + "every").fetchall()
    duck.execute("COPY (FROM range(0)) TO 'none.timepack' (FORMAT timepack)")
    assert duck.execute("SELECT count(range) FROM 'none.timepack'").fetchone() == (0,)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("SELECT 1 AS n", ", level 'tiny'", "no level"),
        ("SELECT 1 AS n", ", series m", "no column"),
        ("SELECT 1 AS n", ", colour 'red'", "colour"),
        ("SELECT '12:00+02'::TIMETZ", "", "cast it"),
        ("SELECT ['101'::BIT]", "", "cast it"),
        ("SELECT (1::HUGEINT << 125) * 3 AS n", "", '"n"'),
        ("SELECT [(1::HUGEINT << 125) * 3] AS n", "", '"n"'),
        ("SELECT {'long': to_seconds(1e10)}", "", "292 years"),
        ("SELECT if(range < 400_000, range, error('late')) FROM range(500_000)", "", "late"),
    ],
)
def test_a_failure_changes_nothing(duck, folder, rows, options, message):
    duck.execute("COPY (SELECT 7 AS n) TO 'old.timepack' (FORMAT timepack)")
    for path in ["old.timepack", "new.timepack", "folder/"]:
        with pytest.raises(duckdb.Error, match=message):
            duck.execute(f"COPY ({rows}) TO '{path}' (FORMAT timepack{options})")
    assert duck.sql("FROM 'old.timepack'").fetchall() == [(7,)]
    assert [path.name for path in folder.rglob("*") if path.is_file()] == ["old.timepack"]
