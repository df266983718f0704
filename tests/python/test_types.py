"""Categories, times and pandas labels come through the command as other readers saw them."""

import os
import subprocess
import uuid
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

KEYS = [pa.int8(), pa.uint8()]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def timepack(*arguments):
    ran = subprocess.run([os.environ["TIMEPACK"], *arguments], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran


def query(sql):
    return timepack("sql", sql, "--format", "csv").stdout.splitlines()[1:]


def write_arrow(name, table):
    with pa.ipc.new_stream(name, table.schema) as writer:
        writer.write(table)


def read_back(packed, name):
    timepack("unpack", packed, "-o", name, "--force")
    return pq.read_table(name) if name.endswith(".parquet") else pa.ipc.open_file(name).read_all()


def tagged(part, keys, count=None):
    """Rows whose tags nearly use up their keys, and differ from those of every other part."""
    count = count or 2 ** (keys.bit_width - pa.types.is_signed_integer(keys)) * 25 // 32
    numbers = pa.array(range(part * count, (part + 1) * count))
    positions = pa.array(range(count), keys)
    tags = pa.DictionaryArray.from_arrays(positions, numbers.cast(pa.string()))
    return pa.table(
        {
            "n": numbers,
            "host": [row % 3 for row in range(count)],
            "tag": tags,
            "code": pa.DictionaryArray.from_arrays(positions, numbers),
            "tags": pa.ListArray.from_arrays(range(count + 1), tags),
            "pair": pa.StructArray.from_arrays([tags], ["tag"]),
        }
    )


def assert_tagged(table, rows):
    table = table.to_pydict()
    assert sorted(table["n"]) == list(range(rows))
    tags = [str(n) for n in table["n"]]
    assert table["tag"] == tags and table["code"] == table["n"]
    assert table["tags"] == [[tag] for tag in tags]
    assert table["pair"] == [{"tag": tag} for tag in tags]


def assert_queries(table, rows):
    distinct = ", ".join(f"count(DISTINCT {of})" for of in ["tag", "code", "tags[1]", "pair.tag"])
    groups = f"SELECT tag, count(*) FROM '{table}' GROUP BY tag"
    firsts = f"SELECT n, first_value(tag ORDER BY n) AS tag FROM '{table}' GROUP BY n"
    assert query(f"SELECT {distinct} FROM '{table}'") == [",".join([str(rows)] * 4)]
    assert query(f"SELECT count(tag) FROM ({groups})") == [str(rows)]
    assert query(f"SELECT count(*) FROM ({firsts}) WHERE tag = n::text") == [str(rows)]
    assert query(f"SELECT n FROM '{table}' WHERE tag = '{rows - 1}'") == [str(rows - 1)]
    timepack("sql", f"COPY (SELECT * FROM '{table}' ORDER BY host) TO 'copy.timepack'")
    assert_tagged(read_back("copy.timepack", "copy.arrow"), rows)


@pytest.mark.parametrize("keys", KEYS, ids=str)
def test_a_folder_holds_more_tags_than_the_keys_of_its_files(keys):
    for part in range(3):
        write_arrow("in.arrows", tagged(part, keys))
        timepack("pack", "in.arrows", "-o", "t/")
    rows = 3 * len(tagged(0, keys))
    assert_queries("t/", rows)
    assert query("SELECT count(DISTINCT tag) FROM 't/*.timepack'") == [str(rows)]
    timepack("compact", "t/")
    assert query("SELECT count(DISTINCT tag) FROM 't/'") == [str(rows)]


@pytest.mark.parametrize("keys", KEYS, ids=str)
@pytest.mark.parametrize("flags", [[], ["--series", "host"], ["--series", "tag"]], ids=str)
def test_inputs_hold_more_tags_than_their_keys(keys, flags):
    names = [f"{part}.arrows" for part in range(3)]
    for part, name in enumerate(names):
        write_arrow(name, tagged(part, keys))
    timepack("pack", *names, "-o", "t.timepack", *flags)
    rows = 3 * len(tagged(0, keys))
    for name in ("back.arrow", "back.parquet"):
        back = read_back("t.timepack", name)
        assert_tagged(back, rows)
        assert back.select(["tag"]).to_pandas()["tag"].nunique() == rows
    if keys == pa.int8():
        assert_queries("t.timepack", rows)


@pytest.mark.parametrize("keys", [pa.int16(), pa.uint16()], ids=str)
def test_keys_of_16_bits_overflow_no_more(keys):
    parts = [tagged(part, keys).select(["n", "host", "tag"]) for part in range(2)]
    rows = 2 * len(parts[0])
    for number, part in enumerate(parts):
        write_arrow(f"{number}.arrows", part)
        timepack("pack", f"{number}.arrows", "-o", "t/", "--level", "fast")
    assert query("SELECT count(DISTINCT tag) FROM 't/'") == [str(rows)]
    timepack("pack", "0.arrows", "1.arrows", "-o", "t.timepack", "--series", "host")
    back = read_back("t.timepack", "back.parquet").sort_by("n")
    assert back["tag"].cast(pa.string()).to_pylist() == [str(n) for n in range(rows)]


@pytest.mark.parametrize("group_rows", [100, 300])
def test_one_parquet_file_holds_more_tags_than_its_keys(group_rows):
    table = pa.concat_tables(tagged(part, pa.int8()) for part in range(3))
    pq.write_table(table, "in.parquet", row_group_size=group_rows)
    timepack("pack", "in.parquet", "-o", "t.timepack")
    assert_tagged(read_back("t.timepack", "back.arrow"), 300)


def test_a_sample_holds_more_tags_than_its_keys():
    parts = (tagged(part, pa.int8()).select(["tag", "tags"]) for part in range(3))
    write_arrow("in.arrows", pa.concat_tables(parts))
    assert "all 300 rows" in timepack("compare", "in.arrows").stdout


def test_keys_of_different_widths_go_together():
    write_arrow("a.arrows", tagged(0, pa.int8(), 100))
    write_arrow("b.arrows", tagged(1, pa.uint16(), 100))
    timepack("pack", "a.arrows", "b.arrows", "-o", "t.timepack")
    assert_tagged(read_back("t.timepack", "back.arrow"), 200)
    for name in ("a.arrows", "b.arrows"):
        timepack("pack", name, "-o", "t/")
    assert_queries("t/", 200)


def grades(rows, entries=("low", "unused", "medium", "high")):
    keys = pa.array([[len(entries) - 1, None, 0, 2][row % 4] for row in range(rows)], pa.int16())
    return pa.DictionaryArray.from_arrays(keys, list(entries), ordered=True)


@pytest.mark.parametrize("name", ["back.arrow", "back.parquet"])
@pytest.mark.parametrize("flags", [[], ["--series", "host"]], ids=str)
def test_categories_keep_their_order_through_row_groups_and_sorting(name, flags):
    rows = 20_000
    many = grades(rows, [str(-entry) for entry in range(300)])
    table = pa.table({"n": range(rows), "host": [-row % 5 for row in range(rows)]})
    table = table.append_column("grade", grades(rows)).append_column("many", many)
    pq.write_table(table, "in.parquet", row_group_size=3000)
    timepack("pack", "in.parquet", "-o", "t.timepack", *flags)
    back = read_back("t.timepack", name).to_pandas().sort_values("n", ignore_index=True)
    pd.testing.assert_frame_equal(back, table.to_pandas())


def test_parquet_with_categories_has_several_row_groups_and_true_statistics():
    rows = 1_200_000
    write_arrow("in.arrows", pa.table({"grade": grades(rows)}))
    timepack("pack", "in.arrows", "-o", "t.timepack", "--level", "fast")
    assert read_back("t.timepack", "back.parquet")["grade"].combine_chunks() == grades(rows)
    footer = pq.read_metadata("back.parquet")
    statistics = footer.row_group(1).column(0).statistics
    assert (statistics.min, statistics.max) == ("high", "medium")
    assert statistics.null_count == footer.row_group(1).num_rows // 4
    count = "SELECT count(*) FROM 'back.parquet' WHERE grade = 'low'"
    assert duckdb.sql(count).fetchall() == [(rows // 4,)] and query(count) == [str(rows // 4)]


def foreign_types():
    ticks = [-86_400, None, 0, 1_767_225_600]
    columns = {
        "naive": pa.array(ticks, pa.timestamp("s")),
        "zoned": pa.array(ticks, pa.timestamp("s", "Europe/Oslo")),
        "day": pa.array([tick and 1000 * tick for tick in ticks], pa.date64()),
        "clock": pa.array([0, None, 1, 86_399], pa.time32("s")),
        "id": pa.array([uuid.UUID(int=n << 100).bytes for n in range(3)] + [None], pa.uuid()),
        "note": pa.array(['{"a": 1}', None, "[]", "2"], pa.json_()),
        "grade": grades(4),
    }
    for name, column in list(columns.items()):
        columns[f"{name}s"] = pa.ListArray.from_arrays([0, 1, None, 1, 4], column)
        columns[f"in_{name}"] = pa.StructArray.from_arrays([column], ["value"])
    columns["coded"] = columns["naive"].dictionary_encode()
    columns["absent"] = pa.nulls(4, pa.dictionary(pa.int8(), pa.string()))
    return pa.table(columns)


def assert_read_alike(found, source):
    assert pq.read_table(found).schema == pq.read_table(source).schema
    assert pq.read_table(found).equals(pq.read_table(source))
    as_text = "SELECT COLUMNS(*)::VARCHAR FROM '{}'"
    assert duckdb.read_parquet(found).types == duckdb.read_parquet(source).types
    rows = [duckdb.sql(as_text.format(name)).fetchall() for name in (found, source)]
    assert rows[0] == rows[1]


@pytest.mark.parametrize("source", ["in.arrows", "in.parquet"])
def test_parquet_reads_as_pyarrows_own_does(source):
    write_arrow("in.arrows", foreign_types())
    pq.write_table(foreign_types(), "in.parquet")
    timepack("pack", source, "-o", "t.timepack")
    read_back("t.timepack", "back.parquet")
    assert_read_alike("back.parquet", "in.parquet")
    timepack("pack", "back.parquet", "-o", "again.timepack")
    read_back("again.timepack", "again.parquet")
    assert_read_alike("again.parquet", "in.parquet")


def test_parquet_reads_as_duckdbs_own_does():
    duckdb.sql("""COPY (
        SELECT uuid() AS id, '{"a": 1}'::JSON AS note, [uuid(), NULL] AS ids, {'j': note} AS nested,
            TIMETZ '10:00:00+00' AS clock,
            if(n = 1, NULL, INTERVAL '14 months 3 days 2.5 seconds') AS span
        FROM range(3) AS numbers(n)
    ) TO 'in.parquet'""")
    timepack("pack", "in.parquet", "-o", "t.timepack")
    read_back("t.timepack", "back.parquet")
    assert_read_alike("back.parquet", "in.parquet")
    span = read_back("t.timepack", "back.arrow")["span"][0].as_py()
    assert span == (14, 3, 2_500_000_000)
    assert query("""SELECT count(DISTINCT id) FROM 't.timepack' WHERE note = '{"a": 1}'""") == ["3"]


def test_times_that_parquets_types_cannot_hold_are_not_changed():
    table = pa.table(
        {"day": pa.array([1, 0], pa.date64()), "far": pa.array([2**62, 1], pa.timestamp("s"))}
    )
    write_arrow("in.arrows", table)
    timepack("pack", "in.arrows", "-o", "t.timepack")
    assert 'column "far"' in timepack("unpack", "t.timepack", "-o", "back.parquet").stderr
    back = pq.read_table("back.parquet")
    assert back["day"].type == pa.timestamp("ms")
    assert [column.cast(pa.int64()).to_pylist() for column in back.columns] == [[1, 0], [2**62, 1]]


def labelled(start=100, name=None):
    """Each row holds its own label."""
    index = pd.RangeIndex(start, start + 8, 2, name=name)
    return pd.DataFrame({"host": ["b", "a", "b", "a"], "label": list(index)}, index)


def unpacked_frame(packed):
    return read_back(packed, "back.parquet").to_pandas()


@pytest.mark.parametrize("name", [None, "year", "host"])
def test_pandas_labels_follow_their_rows_into_series(name):
    labelled(100, name).to_parquet("a.parquet")
    labelled(200, name).to_parquet("b.parquet")
    timepack("pack", "a.parquet", "-o", "plain.timepack")
    pd.testing.assert_frame_equal(unpacked_frame("plain.timepack"), labelled(100, name))
    timepack("pack", "a.parquet", "b.parquet", "-o", "t.timepack", "--series", "host")
    back = unpacked_frame("t.timepack")
    assert list(back.index) == list(back["label"]) == [102, 106, 202, 206, 100, 104, 200, 204]
    assert back.index.name == name and list(back.columns) == ["host", "label"]


@pytest.mark.parametrize("source", ["in.timepack", "in.arrow", "in.parquet"])
def test_a_query_leaves_no_pandas_label_on_another_row(source):
    labelled().to_parquet("in.parquet")
    table = pa.Table.from_pandas(labelled())
    with pa.ipc.new_file("in.arrow", table.schema) as writer:
        writer.write(table)
    timepack("pack", "in.parquet", "-o", "in.timepack")
    keep = "SET datafusion.execution.parquet.skip_metadata = false"
    timepack("sql", f"{keep}; COPY (SELECT * FROM '{source}' ORDER BY host) TO 't.timepack'")
    assert list(unpacked_frame("t.timepack").index) == [0, 1, 2, 3]


def test_a_range_that_was_stored_with_sorted_rows_is_ignored():
    packed = os.path.join(os.path.dirname(__file__), "data", "sorted-range-index.timepack")
    back = unpacked_frame(packed)
    assert list(back["label"]) == [102, 106, 100, 104] and list(back.index) == [0, 1, 2, 3]


def test_a_categorical_partition_keeps_the_type_of_its_values():
    frame = pd.DataFrame({"k": pd.Categorical([10, 2]), "v": [1, 2]})
    write_arrow("in.arrows", pa.Table.from_pandas(frame))
    timepack("pack", "in.arrows", "-o", "t/", "--partition-by", "k")
    assert query("SELECT k, arrow_typeof(k) FROM 't/' ORDER BY k") == ["2,Int64", "10,Int64"]


def test_upserts_and_deletes_keep_every_type():
    golden = Path(__file__).parents[1] / "golden" / "types" / "rows.arrow"
    rows = pa.ipc.open_file(golden).read_all()
    rows = rows.append_column("tick", pa.array(range(3)))
    upsert = ["pack", "in.arrows", "-o", "t/", "--upsert", "--series", "tick", "--time", "tick"]
    write_arrow("in.arrows", rows)
    timepack(*upsert)
    whole = read_back("t/", "whole.arrow")
    assert "0 rows new" in timepack(*upsert).stderr
    assert query("DELETE FROM 't/' WHERE tick = 2") == ["1"]
    assert read_back("t/", "part.arrow") == whole[:2]
    assert "1 row new or changed, in place of 0" in timepack(*upsert).stderr
    assert read_back("t/", "again.arrow").cast(whole.schema) == whole
