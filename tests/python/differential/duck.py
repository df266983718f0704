"""DuckDB as the judge of an answer."""

from dataclasses import dataclass
from decimal import Decimal

import duckdb
import pandas as pd
import pyarrow as pa

from .dialect import differs
from .tables import TICKS, family, plain_table


def number(value):
    """NaN as text, so that it equals itself."""
    value = Decimal(str(value))
    return "NaN" if value.is_nan() else value


def read_cell(kind, value):
    """A value of timepack's JSON in the form of `cells`."""
    if value is None:
        return None
    if pa.types.is_time(kind):
        return pd.Timedelta(value).value
    match family(kind):
        case "time":
            return pd.Timestamp(value).as_unit("ns").value
        case "int" | "decimal" | "float":
            return number(value)
    return value


def cells(column):
    kind = column.type
    if pa.types.is_time(kind) or family(kind) == "time":
        nanos = 10**9 // TICKS[kind.unit]
        return [tick and tick * nanos for tick in column.cast(pa.int64()).to_pylist()]
    if kind == pa.float32() or family(kind) == "date":
        column = column.cast(pa.string())
    return [read_cell(kind, value) for value in column.to_pylist()]


@dataclass
class Ruling:
    kinds: list
    rows: list

    def read(self, found):
        """timepack's rows, in the form of `rows`."""
        if any(len(row) != len(self.kinds) for row in found):
            return found
        return [tuple(map(read_cell, self.kinds, row)) for row in found]


class Duck:
    """A connection in which `t` is the table, with DataFusion's settings where DuckDB has them."""

    def __init__(self, table):
        self.table, self.connection = table, duckdb.connect(config={"threads": 1})
        zone = (table["ts"].type.tz or "UTC").replace("+05:30", "Asia/Kolkata")
        self.connection.register("rows", plain_table(table))
        self.connection.sql(
            f"SET TimeZone = '{zone}';"
            "SET default_null_order = 'nulls_last_on_asc_first_on_desc';"
            "CREATE TABLE t AS FROM rows"
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close()

    def answer(self, query, optimizes=True):
        """`None` if DuckDB cannot run the query, or means something else by it."""
        if differs(query, self.table):
            return None
        try:
            self.connection.sql(f"PRAGMA {'enable' if optimizes else 'disable'}_optimizer")
            result = self.connection.sql(query.for_duckdb or query.sql).to_arrow_table()
        except duckdb.Error:
            return None
        return Ruling(result.schema.types, list(zip(*map(cells, result.columns), strict=True)))
