"""No label lands on another row, and categories of several files go together."""

import shutil
from pathlib import Path

import datafusion
import duckdb
import pandas as pd
import pyarrow as pa
import pytest
import timepack
from test_types import assert_tagged, labelled, tagged

DATA = Path(__file__).parents[2] / "tests" / "python" / "data"


def assert_labels(frame, labels):
    assert list(frame.index) == list(frame["label"]) == labels


@pytest.mark.parametrize("as_arrow", [False, True])
def test_an_unnamed_range_follows_its_rows(as_arrow, tmp_path):
    data = pa.Table.from_pandas(labelled()) if as_arrow else labelled()
    timepack.write_table(data, tmp_path / "t.timepack", series="host")
    assert_labels(timepack.read_table(tmp_path / "t.timepack").to_pandas(), [102, 106, 100, 104])
    timepack.write_table(data, tmp_path / "parts", partition_by="host")
    assert_labels(timepack.read_table(tmp_path / "parts").to_pandas(), [102, 106, 100, 104])


def test_labels_survive_filters_folders_and_sql(tmp_path):
    for start in (100, 200):
        timepack.write_table(labelled(start), tmp_path)
    found = timepack.read_table(tmp_path, filter="host = 'a'").to_pandas()
    assert_labels(found, [102, 106, 202, 206])
    found = timepack.sql(f"SELECT * FROM '{tmp_path}/' ORDER BY label DESC LIMIT 4").to_pandas()
    assert_labels(found, [206, 204, 202, 200])


def test_a_range_in_metadata_labels_only_its_own_rows_in_order(tmp_path):
    path = tmp_path / "1.timepack"
    timepack.write_table(pa.Table.from_pandas(labelled()), path)
    for source, filter in [(path, None), (path, "label > 0"), (tmp_path, None)]:
        assert_labels(timepack.read_table(source, None, filter).to_pandas(), [100, 102, 104, 106])
    shuffled = timepack.sql(f"SELECT * FROM '{path}' ORDER BY host")

    timepack.write_table(pa.Table.from_pandas(labelled(200)), tmp_path / "2.timepack")
    as_many = "host = 'a'"
    for table in [
        shuffled,
        timepack.read_table(tmp_path, filter=as_many),
        timepack.read_table(tmp_path).slice(4),
        timepack.read_batches(tmp_path, filter=as_many).read_all(),
        timepack.dataset(tmp_path, as_many).to_table(),
    ]:
        assert list(table.to_pandas().index) == [0, 1, 2, 3]


def test_a_range_that_was_stored_with_sorted_rows_is_ignored(tmp_path):
    path = shutil.copy(DATA / "sorted-range-index.timepack", tmp_path)
    for source in (path, tmp_path):
        assert list(timepack.read_table(source).to_pandas().index) == [0, 1, 2, 3]


def test_a_writers_schema_does_not_label_other_rows(tmp_path):
    with timepack.Writer(tmp_path / "t.timepack", pa.Schema.from_pandas(labelled())) as writer:
        writer.write(labelled(200))
    assert list(timepack.read_table(tmp_path / "t.timepack").to_pandas().index) == [0, 1, 2, 3]
    schema = pa.Schema.from_pandas(labelled(), preserve_index=True)
    with timepack.Writer(tmp_path / "t.timepack", schema) as writer:
        writer.write(labelled(200))
    assert_labels(timepack.read_table(tmp_path / "t.timepack").to_pandas(), [200, 202, 204, 206])


@pytest.mark.parametrize("starts", [(0, 3, 6), (6, 3, 0)])
def test_the_slices_of_a_frame_make_one_table(starts, tmp_path):
    frame = pd.DataFrame({"n": range(9)})
    parts = [frame.iloc[start : start + 3] for start in starts]
    for part in parts:
        timepack.write_table(part, tmp_path)
    table = timepack.read_table(tmp_path)
    assert table.column_names == ["n"]
    pd.testing.assert_frame_equal(table.to_pandas(), pd.concat(parts, ignore_index=True))


@pytest.mark.parametrize("filter", [None, "x > 0"])
def test_chosen_columns_can_keep_the_index(filter, tmp_path):
    times = pd.date_range("2026-01-01", periods=2, tz="Europe/Oslo")
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4]}, pd.MultiIndex.from_arrays([times, ["a", "b"]]))
    path = tmp_path / "t.timepack"
    timepack.write_table(frame, path)
    assert timepack.read_table(path, ["y"], filter).column_names == ["y"]
    table = timepack.read_table(path, ["y"], filter, use_pandas_metadata=True)
    pd.testing.assert_frame_equal(table.to_pandas(), frame[["y"]], check_freq=False)
    batches = timepack.read_batches(path, ["y"], filter, use_pandas_metadata=True)
    assert batches.read_all() == table


def test_a_categorical_partition_keeps_the_type_of_its_values(tmp_path):
    frame = pd.DataFrame({"k": pd.Categorical([10, 2]), "v": [1, 2]})
    timepack.write_table(frame, tmp_path, partition_by="k")
    assert list(timepack.read_table(tmp_path).to_pandas()["k"]) == [10, 2]


def test_the_dtype_of_one_file_does_not_round_the_others(tmp_path):
    timepack.write_table(pd.DataFrame({"x": pd.array([0.5], "Float32")}), tmp_path)
    timepack.write_table(pd.DataFrame({"x": [0.1]}), tmp_path)
    assert timepack.read_table(tmp_path).to_pandas()["x"].tolist() == [0.5, 0.1]


@pytest.mark.parametrize("name", ["t", "t.timepack"])
def test_every_reader_takes_more_tags_than_their_keys(name, tmp_path):
    path, parts = tmp_path / name, [tagged(part, pa.int8()) for part in range(3)]
    for part in parts if name == "t" else [pa.concat_tables(parts)]:
        timepack.write_table(part, path, series="host")
    session = datafusion.SessionContext()
    session.register_table("t", timepack.table_provider(path))
    dataset = timepack.dataset(path)
    for table in [
        timepack.read_table(path),
        timepack.read_batches(path, filter="n >= 0").read_all(),
        timepack.sql(f"SELECT * FROM '{path}{'/' * path.is_dir()}' ORDER BY n DESC"),
        session.sql("SELECT * FROM t ORDER BY n DESC").to_arrow_table(),
        dataset.to_table(),
    ]:
        assert_tagged(table, 300)
        assert table.select(["tag"]).to_pandas()["tag"].nunique() == 300
    assert duckdb.from_arrow(dataset).aggregate("count(DISTINCT tag)").fetchall() == [(300,)]
    assert timepack.scan_polars(path).select("tag").collect()["tag"].n_unique() == 300


def test_keys_that_suffice_are_kept(tmp_path):
    part = tagged(0, pa.int8())
    for _ in range(2):
        timepack.write_table(part, tmp_path)
    assert timepack.read_table(tmp_path, filter="n >= 0") == pa.concat_tables([part, part])
