"""Encoded columns, and the extension type."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import timepack

VALUES = [21.5, 21.6, 21.4]


@pytest.mark.parametrize(
    "make",
    [list, np.array, pa.array, pd.Series, pl.Series, lambda x: pa.chunked_array([x[:1], x[1:]])],
)
def test_any_kind_of_column_is_encoded(make):
    assert timepack.decode(timepack.encode(make(VALUES))).to_pylist() == VALUES


def test_values_are_indexed_without_decoding_them_all():
    values = pa.array([None if row % 7 == 0 else row * row for row in range(100_000)])
    encoded = timepack.encode(values, "neats")
    assert (len(encoded), encoded.num_values) == (2, 100_000)
    assert encoded.nbytes < values.nbytes / 3
    assert [encoded.get(row).as_py() for row in (7, 70_001, -1)] == [None, 70_001**2, 99_999**2]
    assert timepack.take(encoded, np.array([3, 2, 3])).to_pylist() == [9, 4, 9]
    assert pickle.loads(pickle.dumps(encoded)).decode().equals(values)
    with pytest.raises(IndexError):
        encoded.get(100_000)


def test_types_are_kept_and_told_apart():
    ids = pa.array([bytes(16)], pa.binary(16)).cast(pa.uuid())
    for values in (ids, pa.array([], pa.timestamp("ns", "UTC")), pa.array([["a"], None])):
        assert timepack.decode(timepack.encode(values)).equals(values)
    with pytest.raises((pa.ArrowTypeError, pa.ArrowInvalid)):
        pa.chunked_array([timepack.encode([1]), timepack.encode([1.5])])


def test_bad_arguments():
    with pytest.raises(ValueError, match="cannot hold"):
        timepack.encode(["text"], "gorilla")
    with pytest.raises(TypeError, match="not timepack chunks"):
        timepack.decode(pa.array([b"x"]))
    encoded = timepack.encode(VALUES)
    cut = pa.array([encoded.storage[0].as_py()[:-1]], pa.large_binary())
    with pytest.raises(timepack.DamagedError):
        timepack.decode(encoded.type.wrap_array(cut))


def test_plain_pyarrow_opens_a_file_whose_columns_decode(packed, readings, tmp_path):
    timepack.write_table(readings, tmp_path / "t.timepack.parquet", level="fast")
    for chunks in (
        pa.ipc.open_file(packed).read_all(),
        pq.read_table(tmp_path / "t.timepack.parquet"),
    ):
        for name in readings.column_names:
            assert isinstance(chunks[name].type, timepack.ChunkType)
            assert timepack.decode(chunks[name]).equals(readings[name])
        assert chunks["noise"].chunk(0).get(70_000) == readings["noise"][70_000]
        assert timepack.take(chunks["site"], [-1]).to_pylist() == ["site 3"]


def test_a_mask_is_not_taken_for_rows():
    with pytest.raises(TypeError, match="mask"):
        timepack.take(timepack.encode([5, 6]), [True, False])
