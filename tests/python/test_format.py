"""A reader written from docs/format.md gives the golden files' rows, and those of new files."""

import os
import subprocess
from pathlib import Path

import pyarrow as pa
import pytest
from reference import File

GOLDEN = Path(__file__).parents[1] / "golden"
FOLDERS = ["codecs", "levels", "lossy", "curves", "stripes", "turns"]
FILES = [path for name in FOLDERS for path in sorted((GOLDEN / name).glob("*.timepack"))]


def as_bits(column):
    if column.type in (pa.string(), pa.string_view()):
        return column.cast(pa.binary()).to_pylist()
    if pa.types.is_boolean(column.type):
        return column.cast(pa.uint8()).to_pylist()
    return column.combine_chunks().view(f"uint{column.type.bit_width}").to_pylist()


def check(path, rows):
    file = File(path.read_bytes())
    assert list(file.columns) == rows.column_names
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        assert file.columns[name] == as_bits(column), f"{path}: {name}"
        if pa.types.is_integer(column.type):
            assert file.sums[name] == sum(filter(None, column.to_pylist()))
    return file.seen


def test_the_golden_files_are_read_and_use_every_part_of_the_format():
    seen = set()
    for path in FILES:
        seen |= check(path, pa.ipc.open_file(path.with_name("rows.arrow")).read_all())
    parts = {
        "codec": [*range(1, 11), 12, 13, 14, 15, *range(20, 28)],
        "number": range(11),
        "form": range(12),
        "patch": ["corrections", "exceptions"],
        "dictionary": [0, 1, 3],
        "sprintz": ["huffman"],
        "predictor": range(7),
        "context": range(3),
        "ladder is signed": range(2),
        "has literals": [True],
        "has a unit": [True],
        "stride order": [1, 2],
        "stride width": [16, 32, 64],
        "lag changes": [False, True],
        "kind": range(11),
        "mode": range(4),
    }
    assert {(part, value) for part, values in parts.items() for value in values} - seen == set()


@pytest.mark.parametrize("level", ["fast", "balanced", "smallest", "seek"])
@pytest.mark.parametrize("folder", ["levels", "turns"])
def test_the_writer_still_follows_the_page(folder, level, tmp_path):
    rows, path = GOLDEN / folder / "rows.arrow", tmp_path / "new.timepack"
    subprocess.run([os.environ["TIMEPACK"], "pack", rows, "-o", path, "--level", level], check=True)
    assert check(path, pa.ipc.open_file(rows).read_all())
