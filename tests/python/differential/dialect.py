"""Where DuckDB means something else by the same SQL. docs/sql.md states each difference."""

import re

import numpy as np
import pyarrow as pa

from .tables import family


def has_signs_that_duckdb_ignores(name, column, sql):
    """DuckDB has one NaN and one zero."""
    values = column.drop_null().to_numpy()
    is_special = np.isnan(values) | (values == 0)
    return np.any(is_special & (np.signbit(values) | (f"-{name}" in sql)))


def has_nanoseconds(times):
    return times.type.unit == "ns" and np.any(times.drop_null().cast("int64").to_numpy() % 1000)


def compares_as_doubles(sql, used):
    """DuckDB takes such a literal as a decimal, or casts it to the column's own type."""
    has_singles = "AS REAL" in sql or any(column.type == pa.float32() for column in used.values())
    has_long_integers = re.search(r"\d{16}(\.|\d{3})", sql)
    return has_long_integers or (has_singles and re.search(r"\(-?\d+\.\d", sql))


def may_wrap(column):
    return family(column.type) == "int" and np.abs(column.drop_null().to_numpy() / 2**62).sum() > 1


def differs(query, table):
    sql = query.sql
    used = {name: table[name] for name in table.column_names if re.search(rf"\b{name}\b", sql)}
    floats = {name: column for name, column in used.items() if family(column.type) == "float"}
    to_integers = re.findall(r"CAST\((?:\w\.)?(\w+) AS (?:SMALL|BIG)INT", sql)
    return (
        re.search(r"date_bin|locf|interpolate", sql)
        or ("time_bucket" in sql and not query.for_duckdb)
        or any(has_signs_that_duckdb_ignores(*one, sql) for one in floats.items())
        or any(family(table[name].type) != "int" for name in to_integers)
        or re.search(r"\.\d{6}(?!000)\d{3}Z?'", sql)
        or ("ts" in used and has_nanoseconds(used["ts"]))
        or ("date_trunc" in sql and "/" in (table["ts"].type.tz or ""))
        or compares_as_doubles(sql, used)
        or any(f"sum({name})" in sql and may_wrap(column) for name, column in used.items())
    )
