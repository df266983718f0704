"""pyarrow opens packed files, and agrees with what `unpack` gives back.

TIMEPACK names the binary under test, and TIMEPACK_DATA the real data.
"""

import os
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

DATA = os.environ.get("TIMEPACK_DATA")
NAMES = ["packed.timepack", "packed.timepack.parquet"]


def data_files(pattern):
    if DATA is None:
        return [pytest.param(None, marks=pytest.mark.skip(reason="needs TIMEPACK_DATA"))]
    return [pytest.param(path, id=path.name) for path in sorted(Path(DATA).glob(pattern))]


def read_arrow(path):
    table = pa.ipc.open_file(path).read_all()
    table.validate(full=True)
    return table


def pack_and_unpack(source, folder, name="packed.timepack"):
    packed, back = folder / name, folder / "back.arrow"
    for arguments in (["pack", source, "-o", packed], ["unpack", packed, "-o", back]):
        subprocess.run([os.environ["TIMEPACK"], *arguments], check=True)
    read_packed = pq.read_table if packed.suffix == ".parquet" else read_arrow
    return read_packed(packed), read_arrow(back)


def as_bits(column):
    if not pa.types.is_floating(column.type):
        return column
    return column.combine_chunks().view(pa.type_for_alias(f"uint{column.type.bit_width}"))


def assert_same(back, original):
    assert back.schema.equals(original.schema, check_metadata=True)
    for index in range(original.num_columns):
        assert as_bits(back.column(index)).equals(as_bits(original.column(index)))


@pytest.mark.parametrize("name", NAMES)
def test_chunks_and_their_bounds_are_plain_columns(name, tmp_path):
    times = pa.array(range(100_000), pa.timestamp("s", "UTC"))
    original = pa.table({"ts": times, "x": [float("nan"), -0.0, None, 0.1] * 25_000})
    with pa.ipc.new_file(tmp_path / "in.arrow", original.schema) as writer:
        writer.write(original)
    packed, back = pack_and_unpack(tmp_path / "in.arrow", tmp_path, name)
    assert_same(back, original)
    assert packed.schema.field("x").metadata[b"ARROW:extension:name"] == b"timepack.chunk"
    assert packed["_rows"].to_pylist() == [65_536, 34_464]
    assert packed["_time_min"].to_pylist() == times.take([0, 65_536]).to_pylist()


def test_a_container_that_pyarrow_rewrote_is_refused(tmp_path):
    pq.write_table(pa.table({"x": range(100_000)}), tmp_path / "in.parquet")
    packed, _ = pack_and_unpack(tmp_path / "in.parquet", tmp_path, NAMES[1])
    footer = pq.read_metadata(tmp_path / NAMES[1]).metadata
    ours = {key: value for key, value in footer.items() if key.startswith(b"timepack.")}
    rewritten = tmp_path / "rewritten.timepack.parquet"
    pq.write_table(packed.slice(1).replace_schema_metadata(ours), rewritten)
    command = [os.environ["TIMEPACK"], "sql", f"SELECT count(*) FROM '{rewritten}'"]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ran.returncode == 1
    assert "another program rewrote" in ran.stderr


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("path", data_files("corpus/tables/*.parquet"))
def test_corpus_tables(path, name, tmp_path):
    packed, back = pack_and_unpack(path, tmp_path, name)
    assert sum(packed["_rows"].to_pylist()) == back.num_rows
    assert_same(back, pq.read_table(path))


@pytest.mark.parametrize("path", data_files("conformance/arrow/*.arrow"))
def test_arrow_conformance_files(path, tmp_path):
    original = pa.ipc.open_file(path).read_all()
    assert_same(pack_and_unpack(path, tmp_path)[1], original)


@pytest.mark.parametrize("path", data_files("conformance/parquet/*.parquet"))
def test_parquet_conformance_files_pack_to_valid_arrow(path, tmp_path):
    if path.name == "dict-page-offset-zero.parquet":
        pytest.skip("the parquet crate rejects this file's footer")
    packed, back = pack_and_unpack(path, tmp_path)
    assert sum(packed["_rows"].to_pylist()) == back.num_rows
