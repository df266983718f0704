"""Every cell of eight published CSV files, against Python's own parsers told each file's form."""

import csv
import os
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pyarrow as pa
import pytest

DATA = os.environ.get("TIMEPACK_DATA")
pytestmark = pytest.mark.skipif(DATA is None, reason="needs TIMEPACK_DATA")


def parse(text, form):
    return datetime.strptime(text, form)


def air_quality(row):
    numbers = [cell.replace(",", ".") for cell in row[2:15]]
    return [parse(row[0] + row[1], "%d/%m/%Y%H.%M.%S"), *numbers]


def tmy3(row):
    hours, minutes = map(int, row[1].split(":"))
    return [parse(row[0], "%m/%d/%Y") + timedelta(hours=hours, minutes=minutes), *row[2:]]


def montreal(row):
    return [parse(row[0], "%d/%m/%Y").date(), *row[1:], *[""] * (10 - len(row))]


# The name, rows, lines before the data, delimiter, and what each row should become.
FILES = [
    ("air_quality_uci", 3460, 1, ";", air_quality),
    ("montreal_bikes", 310, 1, ";", montreal),
    ("jena_mpi_roof", 2158, 1, ",", lambda r: [parse(r[0], "%d.%m.%Y %H:%M:%S"), *r[1:]]),
    ("tmy3_greensboro", 1483, 2, ",", tmy3),
    ("campbell_toa5", 974, 4, ",", lambda r: [datetime.fromisoformat(r[0]), *r[1:]]),
    ("bitstamp_trades", 7045, 0, ",", lambda r: [datetime.fromtimestamp(int(r[0]), UTC), *r[1:]]),
    ("influx_annotated", 4269, 4, ",", lambda r: [*r[1:3], datetime.fromisoformat(r[3]), *r[4:]]),
    ("beijing_dongsi", 3765, 1, ",", lambda r: [datetime(*map(int, r[1:5])), *r]),
]


def is_same(value, expected):
    if value is None:
        return expected in ("", "NA", "NAN")
    if isinstance(value, str):
        return value == expected
    return value == (float(expected) if isinstance(expected, str) else expected)


@pytest.mark.parametrize(("name", "rows", "lead", "delimiter", "convert"), FILES)
def test_rows_values_and_times(tmp_path, name, rows, lead, delimiter, convert):
    source = Path(DATA, "corpus", "raw", f"{name}.csv")
    packed, unpacked = tmp_path / "x.timepack", tmp_path / "x.arrow"
    flags = ["--time", "column_1"] if lead == 0 else []
    subprocess.run([os.environ["TIMEPACK"], "pack", source, "-o", packed, *flags], check=True)
    subprocess.run([os.environ["TIMEPACK"], "unpack", packed, "-o", unpacked], check=True)
    table = pa.ipc.open_file(unpacked).read_all()

    lines = source.read_text("latin-1").splitlines()[lead:]
    expected = [convert(row) for row in csv.reader(lines, delimiter=delimiter)]
    assert table.num_rows == len(expected) == rows
    for column, cells in zip(table.columns, zip(*expected, strict=True), strict=True):
        assert all(map(is_same, column.to_pylist(), cells))
        if column.type == pa.string() and column.null_count < rows:
            assert any(cell[:1].isalpha() or cell[:1] in ("0", "?") for cell in cells)
