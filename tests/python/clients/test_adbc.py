"""The ADBC driver, through the driver manager."""

import datetime
import json
import threading

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from adbc_driver_manager import AdbcStatusCode, dbapi

from .command import pack, run, unpack

START = datetime.datetime(2026, 1, 1)
TIMES = [START + datetime.timedelta(minutes=minute) for minute in (0, 0, 1, 1)]
READINGS = pa.table({"ts": TIMES, "meter": ["b", "a", "b", "a"], "kw": [1.0, 2.0, None, 4.0]})
ENDLESS = "SELECT value FROM range(1000000000000000)"


@pytest.fixture
def connection(driver, folder):
    with dbapi.connect(driver=driver, autocommit=True) as connection:
        yield connection


@pytest.fixture
def cursor(connection):
    with connection.cursor() as cursor:
        yield cursor


def status_of(work, *arguments, **options):
    with pytest.raises(dbapi.Error) as caught:
        work(*arguments, **options)
    return caught.value.status_code


def test_parameters_are_values(cursor):
    pack(READINGS, "t.timepack")
    query = "SELECT kw FROM 't.timepack' WHERE meter = {} AND ts > {}"
    assert cursor.execute(query.format("?", "?"), ["a", START]).fetchall() == [(4.0,)]
    assert cursor.execute(query.format("$2", "$1"), [START, "a' OR 'b' = 'b"]).fetchall() == []
    named = {"meter": "a", "after": START}
    assert cursor.execute(query.format("$meter", "$after"), named).fetchall() == [(4.0,)]
    several = pa.table({"n": [1, None, 3]})
    assert cursor.execute("SELECT ? + 1", several).fetchall() == [(2,), (None,), (4,)]
    assert cursor.adbc_prepare("SELECT $2, $1").names == ["1", "2"]
    assert status_of(cursor.execute, "SELECT ?, ?", [1]) == AdbcStatusCode.INVALID_ARGUMENT


def test_a_write_is_done_whether_or_not_its_count_is_read(cursor):
    pack(READINGS, "t/")
    cursor.execute("DELETE FROM 't/' WHERE kw = ?", pa.table({"kw": [1.0, 2.0]}))
    assert unpack("t/").num_rows == 2
    cursor.executemany("INSERT INTO 't/' VALUES (?, ?, ?)", [(START, "c", 1.5), (START, "d", 2.5)])
    assert (cursor.rowcount, unpack("t/").num_rows) == (2, 4)


def test_a_result_streams_and_can_be_cancelled(cursor):
    batches = cursor.execute(ENDLESS).fetch_record_batch()
    assert batches.read_next_batch()["value"][5].as_py() == 5
    cursor.adbc_cancel()
    with pytest.raises(Exception, match="cancelled"):
        batches.read_next_batch()
    assert cursor.execute("SELECT 1").fetchall() == [(1,)]


@pytest.mark.parametrize("canceller", ["cursor", "connection"])
def test_another_thread_cancels_a_query(cursor, canceller, request):
    has_ended, cancel = threading.Event(), request.getfixturevalue(canceller).adbc_cancel

    def keep_cancelling():
        while not has_ended.wait(0.05):
            cancel()

    thread = threading.Thread(target=keep_cancelling)
    thread.start()
    try:
        status = status_of(cursor.execute, f"SELECT sum(value % 7) FROM ({ENDLESS})")
    finally:
        has_ended.set()
        thread.join()
    assert status == AdbcStatusCode.CANCELLED
    assert cursor.execute("SELECT 1").fetchall() == [(1,)]


@pytest.mark.parametrize("path", ["t.timepack", "t/", "t"])
def test_the_modes_of_ingestion(connection, cursor, path):
    assert status_of(cursor.adbc_ingest, path, READINGS, "append") == AdbcStatusCode.NOT_FOUND
    assert status_of(connection.adbc_get_table_schema, path) == AdbcStatusCode.NOT_FOUND
    assert cursor.adbc_ingest(path, READINGS) == 4
    assert unpack(path) == READINGS
    assert connection.adbc_get_table_schema(path) == READINGS.schema
    assert status_of(cursor.adbc_ingest, path, READINGS) == AdbcStatusCode.ALREADY_EXISTS
    if path.endswith(".timepack"):
        with pytest.raises(dbapi.NotSupportedError, match="folder"):
            cursor.adbc_ingest(path, READINGS, "append")
    else:
        cursor.adbc_ingest(path, READINGS, "create_append")
        assert unpack(path).num_rows == 8
    for other in [pa.table({"n": [1]}), READINGS.slice(0, 0)]:
        cursor.adbc_ingest(path, other, "replace")
        assert unpack(path) == other


def test_added_rows_take_the_tables_types_or_are_refused(cursor):
    cursor.adbc_ingest("t/", pa.table({"n": [1]}))
    cursor.adbc_ingest("t/", pa.table({"n": [2.0]}), "append")
    for wrong in [{"n": [2.5]}, {"n": ["two"]}, {"other": [1]}]:
        status = status_of(cursor.adbc_ingest, "t/", pa.table(wrong), "append")
        assert status == AdbcStatusCode.ALREADY_EXISTS
    assert unpack("t/") == pa.table({"n": [1, 2]})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"lat": 1.0, "lon": 2.0}, {"lon": 10.0, "lat": 50.0}),
        ([{"a": 1}], [{"b": 1}]),
        (START, 1767225600),
        (1, START),
        ("2026-01-01 00:00:00", START),
    ],
)
def test_a_cast_that_changes_the_meaning_is_refused(cursor, first, second):
    cursor.adbc_ingest("t/", pa.table({"v": [first]}))
    with pytest.raises(dbapi.Error, match="cannot hold"):
        cursor.adbc_ingest("t/", pa.table({"v": [second]}), "append")
    assert unpack("t/")["v"].to_pylist() == [first]


@pytest.mark.parametrize("values", [["a", None], [None, "a"], [None, None, "a"]])
def test_a_column_of_nulls_fits_any_type(cursor, values):
    for n, value in enumerate(values):
        cursor.adbc_ingest("t/", pa.table({"n": [n], "v": [value]}), "create_append")
    cursor.execute("SELECT v FROM 't/' ORDER BY n")
    assert [value for (value,) in cursor.fetchall()] == values


def test_a_table_in_another_format_is_not_hidden(cursor):
    cursor.execute("COPY (SELECT 7 AS n) TO 't/' STORED AS PARQUET")
    for mode in ["create", "create_append", "append", "replace"]:
        with pytest.raises(dbapi.Error, match="another format"):
            cursor.adbc_ingest("t", pa.table({"n": [1]}), mode)
    cursor.execute("FROM 't/'")
    assert cursor.fetchall() == [(7,)]


def test_a_drop_holds_until_the_next_write(cursor):
    cursor.adbc_ingest("t/", pa.table({"n": [1]}))
    cursor.execute('DROP TABLE "t/"')
    cursor.adbc_ingest("t/", pa.table({"n": [2]}), "create_append")
    cursor.execute("""DROP TABLE "t/"; INSERT INTO 't/' VALUES (3)""")
    status = status_of(cursor.adbc_ingest, "t/", pa.table({"n": [4]}))
    assert status == AdbcStatusCode.ALREADY_EXISTS
    assert unpack("t/") == pa.table({"n": [2, 3]})


def test_an_ingestion_takes_our_options(connection):
    options = {"timepack.series": "meter", "timepack.partition_by": "meter"}
    with connection.cursor(adbc_stmt_kwargs=options) as cursor:
        cursor.adbc_ingest("t/", READINGS)
    with connection.cursor(adbc_stmt_kwargs={"timepack.upsert": "true"}) as cursor:
        cursor.adbc_ingest("t/", READINGS.set_column(2, "kw", [[9.0] * 4]), "append")
    assert json.loads(run("inspect", "t/", "--json").stdout)["partition_by"] == ["meter"]
    assert unpack("t/")["kw"].to_pylist() == [9.0] * 4


@pytest.mark.parametrize("path", ["t.timepack", "t/"])
@pytest.mark.parametrize("is_cancelled", [False, True])
def test_an_ingestion_that_stops_changes_nothing(cursor, folder, path, is_cancelled):
    def batches():
        yield from READINGS.to_batches() * 3
        if not is_cancelled:
            raise ValueError("the source broke")
        cursor.adbc_cancel()

    cursor.adbc_ingest(path, READINGS)
    before = sorted(folder.rglob("*"))
    # The stop finds the writer at a different step each time.
    for _ in range(50):
        rows = pa.RecordBatchReader.from_batches(READINGS.schema, batches())
        with pytest.raises(dbapi.Error, match="cancelled" if is_cancelled else "source broke"):
            cursor.adbc_ingest(path, rows, "replace")
        assert sorted(folder.rglob("*")) == before
    assert unpack(path) == READINGS


@pytest.mark.filterwarnings("ignore:Cannot disable autocommit")
def test_a_connection_has_its_own_tables(connection, cursor, folder):
    cursor.adbc_ingest("Kept", READINGS, temporary=True)
    cursor.adbc_ingest("Kept", READINGS.select(["kw"]), "append")
    cursor.execute('CREATE VIEW loads AS SELECT kw FROM "Kept"')
    assert cursor.execute("SELECT sum(kw) FROM loads").fetchall() == [(14.0,)]
    assert cursor.adbc_execute_schema("SELECT kw > ? AS high FROM loads", [1]).types == [pa.bool_()]
    [catalog] = connection.adbc_get_objects(column_name_filter="k%").read_all().to_pylist()
    tables = catalog["catalog_db_schemas"][0]["db_schema_tables"]
    assert [(table["table_name"], table["table_type"]) for table in tables] == [
        ("Kept", "table"),
        ("loads", "view"),
    ]
    assert [column["ordinal_position"] for column in tables[0]["table_columns"]] == [3]
    assert connection.adbc_get_info()["vendor_name"] == "timepack"
    with connection.adbc_clone() as other:
        assert status_of(other.adbc_get_table_schema, "Kept") == AdbcStatusCode.NOT_FOUND
    assert not list(folder.iterdir())


def test_errors_say_what_kind_they_are(cursor, folder):
    (folder / "text.timepack").write_text("no table at all")
    for query, status in [
        ("SELEC 1", AdbcStatusCode.INVALID_ARGUMENT),
        ("FROM 'none.timepack'", AdbcStatusCode.NOT_FOUND),
        ("FROM 'text.timepack'", AdbcStatusCode.INVALID_DATA),
        ("SELECT 1 / value FROM range(2)", AdbcStatusCode.INVALID_DATA),
    ]:
        assert status_of(cursor.execute, query) == status, query
    late = "SELECT (CASE WHEN value < 999999 THEN '1' ELSE chr(0) END)::INT FROM range(1000000)"
    with pytest.raises(Exception, match="Cannot cast"):
        cursor.execute(late).fetch_arrow_table()


def test_pandas_is_a_client(connection):
    frame = READINGS.to_pandas()
    for path in ["t.timepack", "meters"]:
        assert frame.to_sql(path, connection, index=False) == 4
        with pytest.raises(ValueError, match="already exists"):
            frame.to_sql(path, connection, index=False)
        frame[:2].to_sql(path, connection, index=False, if_exists="replace")
        pd.testing.assert_frame_equal(pd.read_sql_table(path, connection), frame[:2])
    frame[2:].to_sql("meters", connection, index=False, if_exists="append")
    found = pd.read_sql("SELECT * FROM meters ORDER BY ts, meter DESC", connection)
    pd.testing.assert_frame_equal(found, frame)


def test_polars_is_a_client(connection):
    frame = pl.from_arrow(READINGS)
    frame.write_database("t.timepack", connection)
    assert pl.read_database("FROM 't.timepack'", connection).equals(frame)
    for _ in range(2):
        frame.write_database("meters", connection, if_table_exists="append")
    query, options = "SELECT sum(kw) FROM meters WHERE meter = ?", {"parameters": ["a"]}
    assert pl.read_database(query, connection, execute_options=options).item() == 12
