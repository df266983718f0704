"""`read_timepack` and `FROM 'x.timepack'` in DuckDB."""

import datetime
import decimal
import os
import re
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from .command import pack, run, unpack

DATA = os.environ.get("TIMEPACK_DATA")
CORPUS = sorted(Path(DATA).absolute().glob("corpus/*/*.parquet")) if DATA else []


def assert_same(duck, ours, theirs):
    """Row for row and in order."""
    names = [row[0] for row in duck.sql(f"DESCRIBE {theirs}").fetchall()]
    assert [row[0] for row in duck.sql(f"DESCRIBE {ours}").fetchall()] == names
    differs = " OR ".join(f'a."{name}" IS DISTINCT FROM b."{name}"' for name in names)
    both = f"FROM ({ours}) a POSITIONAL JOIN ({theirs}) b"
    counts = f"(SELECT count(*) FROM ({ours})) - (SELECT count(*) FROM ({theirs}))"
    assert duck.execute(f"SELECT count(*), {counts} {both} WHERE {differs}").fetchall() == [(0, 0)]


@pytest.mark.parametrize("source", CORPUS, ids=lambda path: path.stem)
def test_a_real_table_is_the_same_as_its_parquet_both_ways(duck, source):
    run("pack", source, "-o", "packed.timepack")
    assert_same(duck, "FROM 'packed.timepack'", f"FROM '{source}'")
    duck.execute(f"COPY (FROM '{source}') TO 'copied.timepack' (FORMAT timepack)")
    original = pq.read_table(source)
    copied = unpack("copied.timepack").cast(original.schema)
    for ours, theirs in zip(copied.columns, original.columns, strict=True):
        if pa.types.is_floating(ours.type):
            bits = pa.int64() if ours.type == pa.float64() else pa.int32()
            ours, theirs = (column.combine_chunks().view(bits) for column in (ours, theirs))
        assert ours.equals(theirs)


def test_every_type_is_what_duckdb_makes_of_arrow(duck):
    rows = 9000
    numbers = pa.array([None if row % 7 == 3 else row // 90 for row in range(rows)])
    texts = numbers.cast(pa.string())
    tags = pa.array(
        [[None, "a", "a rather long name of a tag"][row // 3000] for row in range(rows)]
    )
    units = ["s", "ms", "us", "ns"]
    kinds = [pa.int8(), pa.uint16(), pa.int32(), pa.uint64(), pa.float32(), pa.bool_()]
    kinds += [pa.timestamp(unit, zone) for unit in units for zone in (None, "Asia/Tokyo")]
    kinds += [pa.duration("ms"), pa.time64("us"), pa.time64("ns"), pa.decimal128(30, 2)]
    columns = [numbers.cast(kind) for kind in kinds]
    columns += [numbers.cast(pa.int32()).cast(kind) for kind in (pa.date32(), pa.time32("s"))]
    for text in (texts, tags):
        columns += [text.cast(kind) for kind in (pa.large_string(), pa.string_view(), pa.binary())]
        columns += [text, text.dictionary_encode()]
    columns += [pa.array([[n, 1] for n in numbers.to_pylist()]), pa.nulls(rows)]
    columns += [pa.StructArray.from_arrays([numbers, texts], ["n", "t"], mask=numbers.is_null())]
    table = pa.table(columns, [f"c{at}" for at in range(len(columns))])
    pack(table, "t.timepack")
    duck.register("memory", table)
    types = [re.sub("_M?S$", "", str(own)) for own in duck.sql("FROM memory").types]
    assert list(map(str, duck.sql("FROM 't.timepack'").types)) == types
    assert_same(duck, "FROM 't.timepack'", "FROM memory")
    assert_same(duck, "FROM 't.timepack' WHERE c2 > 31", "FROM memory WHERE c2 > 31")


def test_types_and_names_that_duckdb_lacks(duck):
    wide = decimal.Decimal("1" * 50)
    columns = [pa.array([1.5]).cast(pa.float16()), pa.array([wide]), pa.array([1]), pa.array([2])]
    pack(pa.table(columns, ["half", "wide", "n", "N"]), "t.timepack")
    assert duck.sql("FROM 't.timepack'").fetchall() == [(1.5, "1" * 50, 1, 2)]
    pack(pa.table({"far": pa.array([2**62], pa.timestamp("ms"))}), "t.timepack")
    with pytest.raises(duckdb.Error, match="beyond DuckDB's years"):
        duck.sql("FROM 't.timepack'").fetchall()


def test_threads_keep_the_order_of_the_rows(duck):
    duck.execute("COPY (FROM range(1_500_000) t(n)) TO 't.timepack' (FORMAT timepack)")
    read = duck.sql("FROM 't.timepack' WHERE n <> 5").to_arrow_table()["n"].to_numpy()
    assert len(read) == 1_499_999
    assert (read[1:] > read[:-1]).all()
    assert duck.sql("FROM 't.timepack' LIMIT 1 OFFSET 1_400_000").fetchall() == [(1_400_000,)]


def test_a_folder_unites_its_files_and_a_glob_picks_some(duck):
    day = datetime.date(2026, 1, 2)
    pack(pa.table({"day": [day], "n": [1]}), "t/", "--partition-by", "day")
    later = {"day": [day, None], "n": [2.5, 4], "note": ["x", None]}
    pack(pa.table(later), "t/", "--partition-by", "day")
    everything = [(1, None, day), (2.5, "x", day), (4, None, None)]
    for table in ["read_timepack('t')", "'t/'", "read_timepack('t/*/*.timepack')"]:
        assert duck.sql(f"FROM {table} ORDER BY n").fetchall() == everything
    for condition, rows in [
        ("day IS NULL", [2]),
        ("day < '2026-01-03' AND n > 1", [1]),
        ("note IS NULL", [0, 2]),
        ("n = 1", [0]),
    ]:
        found = duck.sql(f"FROM 't/' WHERE {condition} ORDER BY n").fetchall()
        assert found == [everything[row] for row in rows], condition
    assert duck.execute("SELECT sum(n) FROM 't/day=2026*/*.timepack'").fetchone() == (3.5,)
    run("sql", "DELETE FROM 't/' WHERE n < 3")
    assert duck.execute("SELECT n FROM read_timepack(?)", ["t"]).fetchall() == [(4,)]


def test_a_prepared_statement_sees_the_files_of_the_moment(duck):
    pack(pa.table({"n": [1]}), "t/")
    duck.execute("PREPARE total AS SELECT sum(n) FROM 't/' WHERE n > 0")
    pack(pa.table({"n": [2]}), "t/")
    assert duck.execute("EXECUTE total").fetchone() == (3,)
    pack(pa.table({"n": [0.5]}), "t/")
    with pytest.raises(duckdb.Error, match="plan it again"):
        duck.execute("EXECUTE total")


def test_a_fault_is_an_error_that_leaves_the_database_open(duck, folder):
    duck.execute("COPY (SELECT hash(range) n FROM range(99_999)) TO 't.timepack' (FORMAT timepack)")
    sound = (folder / "t.timepack").read_bytes()
    (folder / "hurt.timepack").write_bytes(sound[:400_000] + b"\xff" * 9 + sound[400_009:])
    (folder / "cut.timepack").write_bytes(sound[:-100])
    (folder / "text.timepack").write_text("n\n1\n")
    for table, message in [
        ("'hurt.timepack'", "damaged"),
        ("'cut.timepack'", "cut.timepack"),
        ("'text.timepack'", "text.timepack"),
        ("'none.timepack'", "none.timepack"),
        ("read_timepack('none/*')", "no timepack file"),
        ("read_timepack(NULL)", "needs a path"),
        ("read_timepack('s3://bucket/t/')", "only local"),
    ]:
        with pytest.raises(duckdb.Error, match=message):
            duck.sql(f"SELECT max(n) FROM {table}").fetchall()
    assert duck.execute("SELECT count(t.n) FROM 't.timepack'").fetchone() == (99_999,)


def test_duckdbs_limits_on_files_hold(duck, folder):
    for name in ["open", "shut"]:
        pack(pa.table({"n": [1]}), f"{name}/")
    (folder / "linked").mkdir()
    (folder / "linked/a.timepack").symlink_to(next((folder / "shut").glob("*.timepack")))
    duck.execute(f"SET allowed_directories = ['{folder}/open', '{folder}/linked']")
    duck.execute("SET enable_external_access = false")
    assert duck.sql("FROM read_timepack('open/')").fetchall() == [(1,)]
    for statement in [
        "FROM read_timepack('shut/')",
        "FROM read_timepack('open/../shut/*.timepack')",
        "FROM read_timepack('*/*.timepack')",
        "FROM read_timepack('linked')",
        "COPY (SELECT 1) TO 'x.timepack' (FORMAT timepack, use_tmp_file false)",
    ]:
        with pytest.raises(duckdb.Error, match="Permission"):
            duck.execute(statement)
