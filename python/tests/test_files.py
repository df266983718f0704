"""Other people's files, read as the command reads them."""

import datetime
from pathlib import Path

import pytest
import timepack

SAMPLES = Path(__file__).parents[2] / "intake" / "tests" / "files"


def test_guesses_are_logged_and_units_kept(caplog):
    table = timepack.read_file(SAMPLES / "units_in_cells.csv")
    assert table["load"].to_pylist() == [12, 15, 9.5]
    assert table.field("boiler").metadata == {b"unit": "°C".encode()}
    assert "numbers in °C" in caplog.text


def test_keywords_are_the_flags(tmp_path):
    path = tmp_path / "m.csv"
    path.write_text("day;id;kw\n01.02.2026;1;-200\n")
    with pytest.raises(ValueError, match="date-order"):
        timepack.read_file(path)
    table = timepack.read_file(path, date_order="dmy", text="id", null=["-200"])
    assert table.to_pylist() == [{"day": datetime.date(2026, 2, 1), "id": "1", "kw": None}]
    with pytest.raises(ValueError, match="dmy, mdy, ymd"):
        timepack.read_file(path, date_order="first")
    with pytest.raises(FileNotFoundError):
        timepack.read_file(tmp_path / "none.csv")


def test_sql_reads_them_too(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("Report\nn;kw\n1;1,5\n")
    for table in [f"'{tmp_path}/*.csv'", f"'{tmp_path}/'", f"timepack_read('{tmp_path}')"]:
        assert timepack.sql(f"SELECT sum(kw) AS kw FROM {table}").to_pylist() == [{"kw": 3.0}]
