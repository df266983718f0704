"""Writing, reading and SQL."""

import doctest
import itertools
import logging
import os
import signal
import subprocess
import sys
import threading
from datetime import datetime
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import timepack
from test_object_stores import lake  # noqa: F401

SMALL = pa.table({"host": ["b", "a", "b", "a"], "n": [4, 3, 2, 1], "x": [0.5, None, -0.0, 1e300]})
GOLDEN = Path(__file__).parents[2] / "tests" / "golden"


def test_every_type_and_all_metadata_come_back(tmp_path):
    table = pa.ipc.open_file(GOLDEN / "types" / "rows.arrow").read_all()
    timepack.write_table(table, tmp_path / "t.timepack")
    assert timepack.read_table(tmp_path / "t.timepack").equals(table, check_metadata=True)
    assert timepack.read_table(tmp_path, filter="true").equals(table, check_metadata=True)


def test_a_pandas_frame_keeps_its_index_and_categories(tmp_path):
    index = pd.date_range("2026-01-01", periods=3, tz="Europe/Oslo", name="ts", freq=None)
    frame = pd.DataFrame({"x": [1.5, None, 3], "tag": pd.Categorical(["b", "a", "b"])}, index)
    timepack.write_table(frame, tmp_path / "t.timepack")
    back = timepack.read_table(tmp_path / "t.timepack").to_pandas()
    pd.testing.assert_frame_equal(back, frame, check_freq=False)


@pytest.mark.parametrize(
    "make",
    [
        lambda: SMALL.to_batches()[0],
        lambda: SMALL.to_reader(max_chunksize=1),
        lambda: pl.DataFrame(SMALL),
        lambda: pl.DataFrame(SMALL).lazy(),
    ],
)
def test_batches_streams_and_polars_are_accepted(make, tmp_path):
    timepack.write_table(make(), str(tmp_path / "odd [name] 100%.timepack.parquet"))
    back = timepack.read_table(tmp_path / "odd [name] 100%.timepack.parquet", filter="n > 0")
    assert back.to_pylist() == SMALL.to_pylist()


def test_columns_and_filters(packed, readings, share_read):
    window = "ts >= '2026-01-03' AND ts < '2026-01-03 00:00:05' AND noise % 1 = 0"
    found, share = share_read(lambda: timepack.read_table(packed, ["kw", "site", "kw"], window))
    assert found.equals(readings.slice(2 * 86_400, 5).select(["kw", "site", "kw"]))
    assert share < 0.05
    assert timepack.read_table(packed, ["noise"]).equals(readings.select(["noise"]))
    assert timepack.read_table(packed, [], "site = 'site 1'").num_rows == 100_000
    assert timepack.read_table(packed, filter="noise IS NULL").schema == readings.schema


def test_batches_stream(packed, readings, share_read):
    first, share = share_read(lambda: timepack.read_batches(packed).read_next_batch())
    assert first.equals(readings.to_batches(first.num_rows)[0]) and share < 0.3


def test_options(tmp_path):
    path = tmp_path / "t.timepack"
    options = {"series": "host", "time": "n", "codec": {"x": "gorilla"}, "level": "smallest"}
    timepack.write_table(SMALL, path, **options)
    assert timepack.read_table(path)["n"].to_pylist() == [1, 3, 2, 4]
    chunks = timepack.sql(f"SELECT codec FROM timepack_chunks('{path}') WHERE column_name = 'x'")
    assert chunks["codec"].to_pylist() == ["gorilla"]

    values = [row * row % 1009 / 7 for row in range(5000)]
    timepack.write_table(pa.table({"x": values}), path, max_error={"x": 0.5})
    errors = [
        abs(a.as_py() - b) for a, b in zip(timepack.read_table(path)["x"], values, strict=True)
    ]
    assert 0 < max(errors) <= 0.5


def test_folders_grow_and_keep_their_order(tmp_path):
    for row in range(4):
        timepack.write_table(SMALL.slice(row, 1), f"{tmp_path}/t/")
    assert timepack.read_table(tmp_path / "t").equals(SMALL)
    assert timepack.read_table(tmp_path / "t" / "*.timepack", ["n"], "n < 3")["n"].to_pylist() == [
        2,
        1,
    ]
    timepack.write_table(SMALL, tmp_path / "parts", partition_by="host")
    assert timepack.read_table(tmp_path / "parts", ["n"], "host = 'a'")["n"].to_pylist() == [3, 1]


def test_replaced_files_are_skipped():
    assert timepack.read_table(GOLDEN / "compacted")["n"].to_pylist() == [1, 2, 3]


def test_a_writer_takes_parts_and_publishes_only_when_closed(tmp_path):
    path, frame = tmp_path / "t.timepack", SMALL.to_pandas()
    with timepack.Writer(path, SMALL.schema) as writer:
        for part in (SMALL, pl.DataFrame(SMALL), frame):
            writer.write(part)
        frame.loc[:, "n"] = 0
        assert not path.exists()
    assert timepack.read_table(path).equals(pa.concat_tables([SMALL] * 3))
    with pytest.raises(ValueError, match="closed"):
        writer.write(SMALL)


def test_a_failed_write_leaves_the_old_file_and_raises_the_cause(tmp_path):
    def batches():
        yield SMALL.to_batches()[0]
        raise KeyError("from the source")

    path = tmp_path / "t.timepack"
    timepack.write_table(SMALL.slice(0, 1), path)
    with pytest.raises(KeyError, match="from the source"):
        timepack.write_table(pa.RecordBatchReader.from_batches(SMALL.schema, batches()), path)
    writer = timepack.Writer(path, SMALL.schema)
    with pytest.raises(ValueError, match="n: double"):
        writer.write(SMALL.set_column(1, "n", SMALL["x"]))
    with pytest.raises(ValueError, match="failed"):
        writer.close()
    assert os.listdir(tmp_path) == ["t.timepack"] and timepack.read_table(path).num_rows == 1


def test_errors_have_fitting_types(packed, tmp_path):
    whole = packed.read_bytes()
    (tmp_path / "cut.timepack").write_bytes(whole[:-1])
    (tmp_path / "bad.timepack").write_bytes(whole[:99_999] + b"oops" + whole[100_003:])
    (tmp_path / "text.timepack").write_text("a,b\n1,2\n")
    for filter in (None, "noise <> 0"):
        for name, kind in [
            ("absent", FileNotFoundError),
            ("cut", timepack.DamagedError),
            ("bad", timepack.DamagedError),
            ("text", timepack.FormatError),
        ]:
            with pytest.raises(kind, match=f"{name}.timepack"):
                timepack.read_table(tmp_path / f"{name}.timepack", filter=filter)
        with pytest.raises(ValueError, match="nope"):
            timepack.read_table(packed, ["nope"], filter)
    for options in [
        {"level": "nope"},
        {"series": "nope"},
        {"codec": "nope"},
        {"partition_by": "nope"},
    ]:
        with pytest.raises(ValueError, match="nope"):
            timepack.Writer(tmp_path / "new", SMALL.schema, **options)
    with pytest.raises(ValueError, match="nope"):
        timepack.read_table(packed, filter="nope > 1")
    with pytest.raises(ValueError, match="garbage"):
        timepack.read_table(packed, filter="noise > 1 garbage garbage")
    with pytest.raises(TypeError):
        timepack.write_table([1, 2], tmp_path / "x.timepack")
    with pytest.raises(OSError):
        timepack.write_table(SMALL, packed / "x.timepack")


def test_sql_has_the_functions_and_answers_from_statistics(packed, share_read):
    timepack.sql(f"CREATE VIEW readings AS SELECT * FROM '{packed}'")
    query = "SELECT time_bucket(INTERVAL '3 days', ts) t, count(kw) n FROM readings GROUP BY t"
    answer, share = share_read(lambda: timepack.sql(f"{query} ORDER BY t"))
    assert sum(answer["n"].to_pylist()) == 400_000 and share < 0.05
    assert timepack.sql("SELECT 1; SELECT max(ts) FROM readings")[0][0].as_py() == datetime(
        2026, 1, 5, 15, 6, 39
    )
    assert timepack.sql("SELECT kw FROM readings WHERE false").schema.names == ["kw"]


@pytest.mark.parametrize(
    "work",
    [
        lambda path: timepack.sql("SELECT max(value % 7) FROM range(1000000000000)"),
        lambda path: timepack.sql(f"COPY (SELECT * FROM range(1000000000000)) TO '{path}'"),
        lambda path: timepack.write_table(
            pa.RecordBatchReader.from_batches(SMALL.schema, itertools.cycle(SMALL.to_batches())),
            path,
        ),
    ],
)
def test_other_threads_run_meanwhile_and_ctrl_c_interrupts(work, tmp_path):
    # The timer's thread needs the GIL to send the signal.
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        work(tmp_path / "t.timepack")
    assert not (tmp_path / "t.timepack").exists()


def run_python(script, environment=None):
    environment = {"PYTHONPATH": os.pathsep.join(sys.path), **(environment or {})}
    ran = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, timeout=120
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_can_write_and_query(tmp_path):
    script = f"""
import os, pyarrow as pa, timepack
def work(n):
    timepack.write_table(pa.table({{"n": [n]}}), "{tmp_path}/")
    print(timepack.sql("SELECT sum(n) FROM '{tmp_path}/'")[0][0], flush=True)
work(1)
if os.fork() == 0:
    work(2)
    os._exit(0)
os.wait()
"""
    assert run_python(script) == "1\n3\n"


def test_object_stores(lake):  # noqa: F811
    script = """
import datafusion, pyarrow as pa, timepack
timepack.write_table(pa.table({"n": [1, 2, 3]}), "s3://lake/python/")
print(timepack.read_table("s3://lake/python/", filter="n > 1")["n"].to_pylist())
session = datafusion.SessionContext()
session.register_table("t", timepack.table_provider("s3://lake/python/"))
print(session.sql("SELECT sum(n) AS n FROM t").to_pydict())
"""
    assert run_python(script, lake.environment) == "[2, 3]\n{'n': [6]}\n"


def test_the_docstrings():
    assert doctest.testmod(timepack).failed == 0
    assert all(getattr(timepack, name).__doc__ for name in timepack.__all__)


def test_a_pandas_range_of_labels_follows_its_rows(tmp_path):
    frame = pd.DataFrame({"h": ["b", "a", "c"]}, index=pd.RangeIndex(2020, 2023, name="year"))
    timepack.write_table(frame, tmp_path / "t.timepack", series="h")
    back = timepack.read_table(tmp_path / "t.timepack").to_pandas()
    assert back["h"].to_dict() == {2020: "b", 2021: "a", 2022: "c"}


def test_a_frames_extra_column_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no column for extra"):
        with timepack.Writer(tmp_path / "t.timepack", pa.schema([("a", pa.int64())])) as writer:
            writer.write(pd.DataFrame({"a": [1], "extra": [2]}))


def test_partition_columns_keep_their_types(tmp_path):
    frame = pd.DataFrame({"v": [1, 2], "k": pd.array([10, 2], "Int64")})
    timepack.write_table(frame, tmp_path, partition_by="k")
    pd.testing.assert_frame_equal(timepack.read_table(tmp_path).to_pandas(), frame)


def test_a_new_name_without_an_extension_is_a_folder(tmp_path):
    for value in (1, 2):
        timepack.write_table(pa.table({"v": [value]}), tmp_path / "days")
    assert sorted(timepack.read_table(tmp_path / "days")["v"].to_pylist()) == [1, 2]


@pytest.mark.parametrize("first, second", [("k", None), (None, "k"), ("k", "v")])
def test_a_folder_keeps_to_one_way_of_partitioning(tmp_path, first, second):
    rows = pa.table({"x": [0], "v": [1], "k": ["a"]})
    timepack.write_table(rows, tmp_path, partition_by=first)
    with pytest.raises(ValueError, match="but these rows are"):
        timepack.write_table(rows, tmp_path, partition_by=second)
    assert timepack.read_table(tmp_path).to_pylist() == rows.to_pylist()


def test_series_auto_finds_the_columns_and_logs_them(tmp_path, caplog):
    frame = pd.DataFrame({"row": range(3000)})
    frame["ts"] = pd.to_datetime(frame.row // 30, unit="s")
    frame["region"] = "r" + (frame.row % 3).astype(str)
    frame["host"] = pd.Categorical("h" + (frame.row % 30).astype(str))
    path = tmp_path / "t.timepack"
    with caplog.at_level(logging.INFO, "timepack"):
        timepack.write_table(frame, path, series="auto")
        expected = frame.sort_values(["host", "ts"], ignore_index=True)
        pd.testing.assert_frame_equal(timepack.read_table(path).to_pandas(), expected)

        with timepack.Writer(path, SMALL.select(["x"]).schema, series="auto") as writer:
            writer.write(SMALL.select(["x"]))
        assert timepack.read_table(path).equals(SMALL.select(["x"]))

        timepack.write_table(SMALL.rename_columns(["host", "auto", "x"]), path, series="auto")
        assert timepack.read_table(path)["auto"].to_pylist() == [1, 2, 3, 4]
    assert caplog.messages == ["series: host", "series: none found"]
