"""The `params` and `tables` of `timepack.sql`."""

import datetime
import decimal
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import timepack


def row(query, params=None, **tables):
    [only] = timepack.sql(query, params=params, tables=tables).to_pylist()
    return list(only.values())


@pytest.mark.parametrize(
    "value",
    [
        None,
        True,
        -(2**63),
        2**64 - 1,
        0.1,
        "'; DROP TABLE t; -- $x ?",
        b"\0\xff",
        decimal.Decimal("1.50"),
        datetime.date(2026, 1, 31),
        datetime.datetime(2026, 1, 31, 1, tzinfo=datetime.timezone.utc),
        datetime.timedelta(seconds=90),
        pd.Timestamp("2026-01-31 00:00:00.000000001", tz="Asia/Tokyo"),
        pd.Timedelta(1),
        ["a", "b"],
    ],
)
def test_a_value_comes_back_as_it_went(value):
    assert row("SELECT $x", {"x": value}) == [value]


def test_what_pandas_calls_missing_is_null():
    assert row("SELECT ?, ?", [pd.NA, pd.NaT]) == [None, None]


def test_values_go_by_name_number_or_order():
    assert row("SELECT $a - $b, '$a ?' /* $c */", {"a": 5, "b": 2, "unused": 0}) == [3, "$a ?"]
    assert row("SELECT $2 - $1", (2, 5)) == [3]
    assert row("SELECT ?, ? FROM range(9) OFFSET ? LIMIT ?", [1, 1, 8, 5]) == [1, 1]
    assert timepack.sql("SELECT $n, $n + 1", {"n": 1}).column_names == ["$n", "$n + 1"]
    assert row("PREPARE p AS SELECT $1 + 1; EXECUTE p(2)") == [3]


@pytest.mark.parametrize(
    ("query", "params", "message"),
    [
        ("SELECT $a", {"b": 1}, r"no value is given for \$a"),
        ("SELECT ?", [1, 2], "takes 1 values"),
        ("SELECT $a", [1], "by name"),
        ("SELECT ?, $1", [1], "all as"),
        ("SELECT INTERVAL ?", ["1 hour"], "INTERVAL takes no parameter"),
        ("SELECT now() AT TIME ZONE ?", ["UTC"], "ZONE takes no parameter"),
        ("SELECT sum(1) OVER (ROWS ? PRECEDING)", [1], "frame takes no parameter"),
    ],
)
def test_values_that_do_not_fit_stop_a_script_before_it_starts(query, params, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        timepack.sql(f"COPY (SELECT 1) TO '{tmp_path}/t.timepack'; {query}", params)
    assert not list(tmp_path.iterdir())


def test_a_parameter_serves_wherever_a_literal_does(packed, share_read):
    start = datetime.datetime(2026, 1, 2)
    query = f"""SELECT time_bucket_gapfill($step, ts) AS t, locf(count(*) * $weight) FROM '{packed}'
                WHERE ts >= $start AND ts < $start + $step AND site = $site GROUP BY t"""
    step = datetime.timedelta(minutes=1)
    params = {"step": step, "weight": 0.5, "start": start, "site": "site 0"}
    assert row(query, params) == [start, 30.0]
    few = f"SELECT count(noise + 1) FROM '{packed}' WHERE ts < date_bin($step, $start) - $day"
    count, share = share_read(lambda: row(few, params | {"day": datetime.timedelta(hours=23)}))
    assert (count, share < 0.1) == ([3600], True)
    assert row("SELECT sum(value) FROM range(?) WHERE value = ANY(?)", [9, [2, 3, 99]]) == [5]


@pytest.mark.parametrize("convert", [pa.table, pd.DataFrame, pl.DataFrame, pl.LazyFrame])
def test_a_frame_is_a_table_for_one_call(convert, packed):
    sites = convert({"site": ["site 1", "site 9"], "weight": [2, 3]})
    query = f"""SELECT sum(weight), (SELECT count(*) FROM mySites)
                FROM '{packed}' JOIN mySites USING (site)"""
    assert row(query, mySites=sites) == [200_000, 2]
    with pytest.raises(ValueError, match="not found"):
        timepack.sql("FROM mySites")


def test_a_given_table_hides_the_sessions_and_no_other_call_sees_it():
    timepack.sql("CREATE OR REPLACE VIEW hidden AS SELECT -1 AS n")

    def ask(n):
        return row("SELECT max(n) FROM hidden", hidden=pa.table({"n": [n]}))[0]

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(ask, range(40))) == list(range(40))
    assert row("FROM hidden") == [-1]


def test_a_filtered_frame_is_copied_without_its_row_numbers(tmp_path):
    frame = pd.DataFrame({"n": [1, 2, 3, 4]})
    timepack.sql(f"COPY f TO '{tmp_path}/t.timepack'", tables={"f": frame[frame.n != 2]})
    assert timepack.read_table(tmp_path / "t.timepack").to_pydict() == {"n": [1, 3, 4]}
