"""Appending, upserting and deleting."""

import threading

import pandas as pd
import pyarrow as pa
import pytest
import timepack

SCHEMA = pa.schema([("meter", pa.string()), ("ts", pa.timestamp("s")), ("kw", pa.float64())])


def rows(meter, times, kw=1.0):
    return pa.table([[meter] * len(times), list(times), [kw] * len(times)], schema=SCHEMA)


def census(folder):
    return timepack.sql(f"SELECT count(*) AS n, sum(kw) AS kw FROM '{folder}/'").to_pylist()[0]


def test_an_appender_shows_each_flush_and_flushes_after_an_exception(tmp_path):
    with pytest.raises(ValueError, match="the data has"):
        with timepack.Appender(tmp_path / "t", SCHEMA, series="meter") as out:
            out.write(rows("a", [1, 2]))
            out.flush()
            out.write(rows("b", [1]).to_pandas())
            assert census(tmp_path / "t")["n"] == 2
            out.write(pa.table({"other": [1]}))
    assert census(tmp_path / "t")["n"] == 3
    out.close()
    with pytest.raises(ValueError, match="closed"):
        out.flush()
    with pytest.raises(ValueError, match="names a file"):
        timepack.Appender(tmp_path / "x.timepack", SCHEMA)


def test_upserts_and_deletes(tmp_path):
    timepack.write_table(rows("a", range(5)), tmp_path, series="meter", upsert=True)
    files = sorted(tmp_path.glob("*.timepack"))
    frame = rows("a", range(5)).to_pandas()
    timepack.write_table(frame, tmp_path, series="meter", upsert=True)
    assert sorted(tmp_path.glob("*.timepack")) == files
    with timepack.Appender(tmp_path, SCHEMA, upsert=True) as out:
        out.write(pd.concat([frame[3:], frame[3:].assign(kw=10.0)], ignore_index=True))
    assert census(tmp_path) == {"n": 5, "kw": 23.0}
    assert timepack.sql(f"DELETE FROM '{tmp_path}/' WHERE kw > 5")["count"].to_pylist() == [2]
    assert timepack.read_table(tmp_path) == rows("a", range(3))


def test_readers_see_whole_flushes_while_two_appenders_merge(tmp_path):
    def append(meter):
        with timepack.Appender(tmp_path, SCHEMA, series="meter") as out:
            for start in range(0, 500, 5):
                out.write(rows(meter, range(start, start + 5)))
                out.flush()

    timepack.write_table(rows("c", range(5)), tmp_path, series="meter")
    writers = [threading.Thread(target=append, args=[meter]) for meter in "ab"]
    for writer in writers:
        writer.start()
    counts = []
    while any(writer.is_alive() for writer in writers):
        counts += [timepack.read_table(tmp_path).num_rows, census(tmp_path)["n"]]
    assert counts == sorted(counts) and all(count % 5 == 0 for count in counts)
    table = timepack.read_table(tmp_path)
    assert table.num_rows == table.group_by(["meter", "ts"]).aggregate([]).num_rows == 1005
    assert len(list(tmp_path.glob("*.timepack"))) <= 40
