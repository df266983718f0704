"""DuckDB, Polars and DataFusion: their filters prune, and mean what they do on plain Arrow."""

import math
from datetime import UTC, date, datetime

import datafusion
import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pytest
import timepack

WINDOW = "ts >= TIMESTAMP '2026-01-03' AND ts < TIMESTAMP '2026-01-03 00:01:00'"
EPOCH = datetime(1970, 1, 1)

# Each row is a file of its own, so that statistics decide about every one.
AWKWARD = pa.table(
    {
        "id": range(8),
        "x": [math.nan, -math.nan, math.inf, -math.inf, 0.0, -0.0, 1.5, None],
        "single": pa.array([0.1, 0.2, None, 1, 2, 3, 4, 5], pa.float32()),
        "n": pa.array([0, 1, 2**63, 2**64 - 1, None, 5, 6, 7], pa.uint64()),
        "i": [-(2**63), 2**63 - 1, 0, None, 1, 2, 3, 4],
        'Odd "name".x': ["it's", "a\\b", "", None, "é", "z", "a", "b"],
        "tag": pa.array(["z", "a", None, "z", "m", "a", "m", "z"]).dictionary_encode(),
        "s": pa.array([-1, 0, 1, 2, None, 4, 5, 6], pa.timestamp("s")),
        "ns": pa.array([-1, 0, 1, 999, 1000, 1001, None, 2**62], pa.timestamp("ns")),
        "zoned": pa.array([-1, 0, 1, 2, 3, 3_600_000, None, 6], pa.timestamp("ms", "Europe/Oslo")),
        "day": pa.array([-1, 0, 1, 2, 3, None, 5, 6], pa.date32()),
        "flag": [True, False, None] + [True] * 5,
        "nested": [{"a": row} for row in range(8)],
    }
)
ODD = 'Odd "name".x'


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    for row in range(len(AWKWARD)):
        timepack.write_table(AWKWARD.slice(row, 1), folder / f"{row}.timepack")
    return folder


def session_with(table):
    session = datafusion.SessionContext()
    session.register_table("t", table)
    return session


def test_duckdb_prunes(packed, readings, share_read):
    connection = duckdb.connect()
    connection.register("t", timepack.dataset(packed))
    query = f"SELECT count(*), sum(noise), min(site) FROM t WHERE {WINDOW}"
    answer, share = share_read(lambda: connection.sql(query).fetchall()[0])
    assert answer == (60, pc.sum(readings["noise"][172_800:172_860]).as_py(), "site 1")
    assert share < 0.05
    answer, share = share_read(
        lambda: connection.sql("SELECT count(*), max(kw) FROM t").fetchall()[0]
    )
    assert answer == (400_000, pc.max(readings["kw"]).as_py()) and 0.3 < share < 0.6
    assert len(connection.sql("SELECT * FROM t LIMIT 3").fetchall()) == 3


def test_polars_prunes(packed, readings, share_read):
    window = pl.col("ts").is_between(datetime(2026, 1, 3), datetime(2026, 1, 3, 0, 1), "left")
    query = timepack.scan_polars(packed).filter(window & (pl.col("kw").abs() >= 0)).select("noise")
    answer, share = share_read(query.collect)
    assert answer["noise"].to_list() == readings["noise"][172_800:172_860].to_pylist()
    assert share < 0.05
    answer, share = share_read(timepack.scan_polars(packed).select("kw").collect)
    assert answer.height == 400_000 and 0.3 < share < 0.6


def test_datafusion_prunes(packed, readings, share_read):
    session = session_with(timepack.table_provider(packed))
    query = f"SELECT noise FROM t WHERE {WINDOW} AND abs(kw) >= 0 ORDER BY ts"
    answer, share = share_read(lambda: session.sql(query).to_pydict())
    assert answer["noise"] == readings["noise"][172_800:172_860].to_pylist() and share < 0.05
    answer, share = share_read(lambda: session.sql("SELECT count(kw) n FROM t").to_pydict())
    assert answer == {"n": [400_000]} and 0.3 < share < 0.6
    assert session.sql("SELECT count(*) n FROM t").to_pydict() == {"n": [400_000]}
    assert session.sql("SELECT * FROM t LIMIT 70000").count() == 70_000


def test_a_dataset_takes_a_filter_that_duckdb_would_keep(packed, share_read):
    table = timepack.dataset(packed, filter=WINDOW)
    rows, share = share_read(lambda: duckdb.from_arrow(table).fetchall())
    assert len(rows) == 60 and share < 0.05


SQL_FILTERS = [
    *(
        f"x {op} {value}"
        for op in ("<", "<=", "=", "<>", ">")
        for value in (0, 1.5, "'inf'::DOUBLE")
    ),
    "x IS NULL OR single = 0.1::FLOAT",
    "n > 9223372036854775807 OR n IN (0, 5, 7)",
    "i <= -9223372036854775807 OR i NOT IN (1, 2, 3)",
    "\"Odd \"\"name\"\".x\" IN ('it''s', 'a\\b', '')",
    '"Odd ""name"".x" > \'b\'',
    "tag = 'z' OR tag < 'm'",
    "s > TIMESTAMP '1970-01-01 00:00:00.5' AND s <= TIMESTAMP '1970-01-01 00:00:04'",
    "ns >= TIMESTAMP '1970-01-01 00:00:00.000001'",
    "zoned >= '1970-01-01T00:00:00.002Z'",
    "day < DATE '1970-01-02' AND flag IS NOT NULL",
    "nested['a'] = 3",
]


@pytest.mark.parametrize("filter", SQL_FILTERS)
def test_sql_filters_mean_the_same(awkward, filter):
    query = f"SELECT id FROM t WHERE {filter} ORDER BY id"
    answers = []
    plain = AWKWARD.set_column(7, "s", AWKWARD["s"].cast(pa.timestamp("us")))
    for table in (timepack.dataset(awkward), plain):
        connection = duckdb.connect()
        connection.register("t", table)
        answers.append(connection.sql(query).fetchall())
    assert answers[0] == answers[1]

    plain = datafusion.SessionContext()
    plain.register_record_batches("t", [AWKWARD.to_batches()])
    ours = session_with(timepack.table_provider(awkward))
    assert ours.sql(query).to_pydict() == plain.sql(query).to_pydict()


def test_a_function_of_the_host_is_left_to_it(awkward):
    session = session_with(timepack.table_provider(awkward))
    odd = datafusion.udf(
        lambda n: pc.equal(pc.bit_wise_and(n, 1), 1), [pa.int64()], pa.bool_(), "immutable", "odd"
    )
    session.register_udf(odd)
    answer = session.sql("SELECT id FROM t WHERE odd(id) AND id > 2 ORDER BY id").to_pydict()
    assert answer == {"id": [3, 5, 7]}


@pytest.mark.parametrize(
    "filter",
    [
        pc.field("x") != 0,
        pc.field("x") >= 0.0,
        pc.field("x").isin([0.0, math.nan]),
        pc.field("x").is_null(nan_is_null=True),
        ~(pc.field("x") > 0.0),
        pc.field("single") == pa.scalar(0.1, pa.float32()),
        pc.field("single") > 0.1,
        pc.field("i").isin([1, None]),
        pc.scalar(2) < pc.field("i"),
        pc.field("i") < pc.field("id"),
        pc.field(4) == 0,
        pc.field("ns") == pa.scalar(1, pa.timestamp("us")),
        pc.field("ns") != pa.scalar(1, pa.timestamp("us")),
        pc.field("zoned") <= pa.scalar(1500, pa.timestamp("us", "Europe/Oslo")),
        (pc.field("nested", "a") == 2) | pc.field("flag").is_null(),
    ],
    ids=str,
)
def test_pyarrow_filters_mean_the_same(awkward, filter):
    expected = ds.dataset(AWKWARD).to_table(["id"], filter=filter)
    assert timepack.dataset(awkward).to_table(["id"], filter=filter).equals(expected)
    assert timepack.dataset(awkward).filter(filter).count_rows() == len(expected)


@pytest.mark.parametrize(
    "filter",
    [
        *(
            getattr(pl.col("x"), op)(value)
            for op in ("gt", "ge", "lt", "eq", "ne")
            for value in (0.0, math.inf, math.nan)
        ),
        pl.col("x").is_between(1, math.inf),
        pl.col("single") <= 0.1,
        pl.col("n") >= 2**63,
        pl.col("i").is_in([1, None], nulls_equal=True),
        ~pl.col("i").is_in([1, 2]),
        pl.col(ODD).is_in(["it's", "a\\b"]) | pl.col(ODD).is_null(),
        pl.col("tag") > "m",
        pl.col("tag") == "z",
        pl.col("s") > datetime(1970, 1, 1, 0, 0, 0, 500_000),
        pl.col("s") == datetime(1970, 1, 1, 0, 0, 1),
        pl.col("ns") <= EPOCH,
        pl.col("zoned").dt.convert_time_zone("UTC") > EPOCH.replace(tzinfo=UTC),
        pl.col("day") >= date(1970, 1, 2),
        pl.col("flag") & (pl.col("nested").struct.field("a") > 3),
        pl.col("id") > pl.col("id").mean(),
    ],
    ids=str,
)
def test_polars_filters_mean_the_same(awkward, filter):
    expected = pl.DataFrame(AWKWARD).filter(filter).select("id")
    assert timepack.scan_polars(awkward).filter(filter).select("id").collect().equals(expected)


def test_polars_limits_rows_before_it_filters_them(awkward):
    rows = timepack.scan_polars(awkward)
    assert rows.head(4).filter(pl.col("id") > 1).select("id").collect()["id"].to_list() == [2, 3]
    assert rows.filter(pl.col("id") > 1).head(1).collect()["id"].to_list() == [2]
    assert rows.select(pl.len()).collect().item() == 8
    assert rows.filter(pl.col("id") > 99).collect().schema == pl.DataFrame(AWKWARD).schema


def test_pyarrows_native_scanner_raises(packed):
    from pyarrow.dataset import Scanner

    with pytest.raises(OSError, match="its own scanner"):
        Scanner.from_dataset(timepack.dataset(packed)).to_table()


def test_a_scanner_is_read_many_times_in_batches_of_the_size_asked(packed, readings):
    scanner = timepack.dataset(packed).scanner(
        ["noise"], pc.field("site") == "site 1", batch_size=1000
    )
    expected = readings.select(["noise"]).slice(100_000, 100_000)
    assert isinstance(scanner, ds.Scanner) and scanner.projected_schema == expected.schema
    assert scanner.head(3) == expected.slice(0, 3) and scanner.count_rows() == 100_000
    assert scanner.to_table() == scanner.to_reader().read_all() == expected
    assert scanner.take([5]) == expected.slice(5, 1)
    assert max(map(len, scanner.to_batches())) == 1000
    assert max(map(len, timepack.dataset(packed).to_batches(["kw"], batch_size=777))) == 777
    for _ in range(2):
        assert duckdb.sql("SELECT count(*) FROM scanner").fetchall() == [(100_000,)]


def test_pyarrow_writes_a_dataset_or_its_scanner(packed, tmp_path):
    dataset = timepack.dataset(packed, WINDOW)
    for name, source in [("all", dataset), ("some", dataset.scanner(["kw"]))]:
        ds.write_dataset(source, tmp_path / name, format="parquet")
        assert ds.dataset(tmp_path / name).to_table(["kw"]) == dataset.to_table(["kw"])
    ds.write_dataset(dataset, tmp_path / "own")
    assert ds.dataset(tmp_path / "own", format="ipc").count_rows() == dataset.count_rows()
