"""DuckDB's filters on a timepack file, against the same filters on a table in its memory."""

import os
import random
import re

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from .command import pack

ROWS = 10_000
ROUNDS = int(os.environ.get("TIMEPACK_ROUNDS", 300))
SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
WORDS = ["", "a", "A", "ab", "a\0", "b%", "é", "\U0010ffff", "a long tag, and then some more"]

NUMBER_TYPES = ["TINYINT", "BIGINT", "UBIGINT", "HUGEINT", "DECIMAL(9,1)", "DECIMAL(30,4)"]
NUMBER_TYPES += ["FLOAT", "DOUBLE"]
TIME_TYPES = ["DATE", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP", "TIMESTAMP_NS", "TIMESTAMPTZ"]
TIME_TYPES += ["TIMESTAMPTZ_NS"]
FAMILIES = {
    "n": (NUMBER_TYPES, ["0", "-0.0", "0.1", "2.5", "-3.05", "127", "1e19", "nan", "-nan", "-inf"]),
    "t": (TIME_TYPES, ["1970-01-01", "1970-01-01 00:00:00.0005", "2500-01-01", "infinity"]),
    "c": (["TIME", "TIME_NS"], ["00:00:00", "00:00:03.0000005", "24:00:00"]),
    "s": (["VARCHAR"], [word for word in WORDS if "\0" not in word]),
    "b": (["BOOLEAN", "INTEGER"], ["0", "1"]),
}


def make_table(seed):
    """A column's first letter names its family. Values drift, so that pages' bounds differ."""
    rng = np.random.default_rng(seed)

    def drifting(spread, rare=(), dtype=np.int64):
        values = (np.linspace(-spread, spread, ROWS) + rng.normal(0, spread / 8, ROWS)).astype(
            dtype
        )
        for value in rare:
            values[rng.integers(0, ROWS, 2)] = value
        return values

    def column(values, kind=None):
        return pa.array(values, kind, mask=rng.random(ROWS) < rng.choice([0, 0.001, 0.2]))

    odd = [np.nan, -np.nan, np.inf, -np.inf, -0.0, 0.0, 0.1]
    columns = {
        "row": pa.array(range(ROWS)),
        "n_tiny": column(drifting(60, [-128, 127], np.int8)),
        "n_big": column(drifting(9, [2**53 + 1, 2**63 - 1, -(2**63)])),
        "n_unsigned": column(np.abs(drifting(200)).astype(np.uint64)),
        "n_single": column(drifting(9, odd, np.float32).round(1)),
        "n_double": column(drifting(9, odd, np.float64).round(1)),
        "n_decimal": column(drifting(9, dtype=np.float64).round(2)).cast(pa.decimal128(9, 2)),
        "t_date": column(drifting(4, [2**31 - 1], np.int32), pa.date32()),
        "c_ms": column(np.abs(drifting(5000, dtype=np.int32)), pa.time32("ms")),
        "c_ns": column(np.abs(drifting(5 * 10**9)), pa.time64("ns")),
        "s_tag": column([WORDS[row * len(WORDS) // ROWS] for row in range(ROWS)]),
        "s_mixed": column([WORDS[at] for at in rng.integers(0, 5, ROWS)]).dictionary_encode(),
        "b_flag": column(drifting(9) > 3),
    }
    for unit, second in SECOND.items():
        times = drifting(3 * 86_400 * second, [0, 1, -1, second // 2])
        columns[f"t_{unit}_zoned"] = column(times.copy(), pa.timestamp(unit, "Asia/Tokyo"))
        times[rng.integers(0, ROWS, 2)] = [2**63 - 1, 1 - 2**63]
        columns[f"t_{unit}"] = column(times, pa.timestamp(unit))
    return pa.table(columns)


def make_filter(rng, samples, depth=0):
    if depth < 3 and rng.random() < 0.3:
        left, right = (make_filter(rng, samples, depth + 1) for _ in range(2))
        return rng.choice([f"({left} AND {right})", f"({left} OR {right})", f"NOT ({left})"])
    name = rng.choice(list(samples))
    types, specials = FAMILIES[name[0]]
    operand = name
    while rng.random() < 0.3:
        operand = f"{rng.choice(['CAST', 'CAST', 'TRY_CAST'])}({operand} AS {rng.choice(types)})"

    def value():
        text = rng.choice(samples[name] if rng.random() < 0.7 else specials)
        typed = f"TRY_CAST('{text}' AS {rng.choice(types)})"
        return rng.choices([f"'{text}'", typed, "NULL"], [10, 10, 1])[0]

    sign, negation = rng.choice(["=", "<>", "<", "<=", ">", ">="]), rng.choice(["", "NOT"])
    forms = [f"{operand} {sign} {value()}"] * 4 + [
        f"{value()} {sign} {operand}",
        f"{operand} {negation} BETWEEN {value()} AND {value()}",
        f"{operand} {negation} IN ({', '.join(value() for _ in range(rng.randint(1, 8)))})",
        f"{operand} IS {negation} NULL",
        f"{operand} IS {negation} DISTINCT FROM {value()}",
    ]
    if name[0] == "s":
        forms += [f"{name} {negation} LIKE '{rng.choice(specials)}%'"]
        forms += [f"{name} COLLATE nocase {sign} 'a'", f"starts_with({name}, {value()})"]
    if name[0] == "b":
        forms += [f"{negation} {name}", f"{name} IS {negation} TRUE"]
    return rng.choice(forms)


def most_rows(duck, query):
    """That any operator gave."""
    [(_, plan)] = duck.execute(f"EXPLAIN (ANALYZE, FORMAT json) {query}").fetchall()
    return max(map(int, re.findall(r'"intermediate_rows": (\d+)', plan)))


@pytest.fixture
def tables(duck):
    """Puts the same rows into `t.timepack` and into the table `theirs`."""

    def make(seed=0):
        table = make_table(seed)
        pack(table, "t.timepack")
        duck.register("arrow_rows", table)
        coarse = "t_s::TIMESTAMP AS t_s, t_ms::TIMESTAMP AS t_ms"
        duck.execute(f"CREATE TABLE theirs AS SELECT * REPLACE ({coarse}) FROM arrow_rows")
        return table.column_names[1:]

    return make


@pytest.mark.parametrize("zone", ["UTC", "Pacific/Kiritimati", "America/St_Johns"])
def test_random_filters_agree(duck, tables, zone):
    rng, samples, compared = random.Random(zone), {}, 0
    duck.execute(f"SET TimeZone = '{zone}'")
    for name in tables(len(zone)):
        texts = f"""SELECT {name}::VARCHAR AS t FROM theirs
                    WHERE row % 97 = 0 AND NOT t LIKE '%' || chr(0)"""
        samples[name] = [text for (text,) in duck.sql(texts).fetchall()]
    for _ in range(ROUNDS):
        condition = make_filter(rng, samples)
        try:
            # As a projection, it is beyond the reach of DuckDB's own statistics.
            wanted = f"""SELECT count_if(passes), sum(row) FILTER (passes)
                         FROM (SELECT row, {condition} AS passes FROM theirs)"""
            count, total = duck.execute(wanted).fetchone()
        except (duckdb.ConversionException, duckdb.BinderException, duckdb.OutOfRangeException):
            continue
        try:
            query = f"SELECT count(*), sum(row) FROM 't.timepack' WHERE {condition}"
            found = duck.execute(query).fetchone()
        except duckdb.ConversionException:
            # DuckDB's own cast, in a branch that the projection had no need of.
            continue
        assert found == (count or 0, total), condition
        compared += 1
    assert compared > ROUNDS / 2


@pytest.mark.parametrize(
    "condition",
    [
        *(f"t_{unit} BETWEEN '1970-01-02' AND '1970-01-02 01:00:00'" for unit in SECOND),
        *(f"t_{unit}_zoned >= TIMESTAMPTZ '1970-01-04 00:00:00+00'" for unit in SECOND),
        "t_ns > TIMESTAMP '1970-01-04'",
        "t_ms > TIMESTAMP '1970-01-04 00:00:00.0005'",
        "t_us > TIMESTAMPTZ '1970-01-06 00:00:00+00'",
        "t_ns::DATE = '1970-01-05'",
        "t_date = '1970-01-05'",
        "c_ms > '00:00:05' OR c_ns > '00:00:05'",
        "n_double > 9 OR n_single > 9.5::DOUBLE",
        "n_double = 'nan'",
        "n_tiny > 60.5",
        "n_big > 7.5::DOUBLE",
        "n_decimal >= 9.125",
        "n_unsigned IN (1, 2, 3, 5, 8, 13, 21)",
        "s_tag LIKE 'ab%' AND s_mixed = 'A'",
        "b_flag AND s_tag IS NULL",
    ],
)
def test_a_filter_spares_duckdb_most_rows(duck, tables, condition):
    tables()
    assert most_rows(duck, f"FROM 't.timepack' WHERE {condition}") < ROWS / 10


@pytest.mark.parametrize(
    "query",
    [
        """SELECT (SELECT sum(row) FROM t WHERE n_tiny > 9),
                  (SELECT sum(row) FROM t WHERE n_tiny < 9)""",
        """SELECT sum(row) FROM t WHERE n_tiny > 9 AND n_unsigned IN (1, 3, 5, 8, 13, 21, 34, 55)
           UNION ALL
           SELECT sum(row) FROM t WHERE n_tiny < 9 AND n_unsigned IN (1, 3, 5, 8, 13, 21, 34, 55)
        """,
        """WITH w AS NOT MATERIALIZED (FROM t WHERE n_tiny > 9)
           SELECT count(*) FROM w a JOIN w b ON a.row = b.row + 1 WHERE a.b_flag AND b.n_big > 5""",
        """WITH w AS (FROM t WHERE n_tiny > 9)
           (FROM w SELECT row ORDER BY 1 LIMIT 2)
           UNION ALL (FROM w SELECT max(row) WHERE b_flag)""",
        """SELECT sum(n) FROM (SELECT count(*) OVER (PARTITION BY s_tag) AS n FROM t
                               WHERE n_tiny > 9)""",
        "SELECT count(*) FROM t a LEFT JOIN t b ON a.row = b.row + 9 AND b.n_tiny > 9",
        """SELECT count(*) FROM t a
           WHERE n_big < (SELECT avg(n_tiny) FROM t WHERE s_tag = a.s_tag AND b_flag)""",
    ],
)
def test_a_filter_stays_with_its_own_scan(duck, tables, query):
    tables()
    ours, theirs = (
        re.sub(r"\bt\b", name, query) for name in ("read_timepack('t.timepack')", "theirs")
    )
    assert sorted(duck.sql(ours).fetchall()) == sorted(duck.sql(theirs).fetchall())


@pytest.mark.parametrize("unit", SECOND)
def test_a_view_passes_on_times_of_every_unit(duck, tables, unit):
    tables()
    duck.execute("CREATE VIEW ours AS FROM read_timepack('t.timepack')")
    assert most_rows(duck, f"FROM ours WHERE t_{unit} > TIMESTAMP '1970-01-04'") < ROWS / 10
