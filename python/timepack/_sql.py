"""SQL, with the caller's values and tables."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from . import _timepack
from ._pandas import is_frame, is_missing
from ._write import open_stream


def _as_array(value: Any) -> pa.Array:
    if isinstance(value, pa.Scalar):
        return pa.repeat(value, 1)
    if is_missing(value):
        return pa.nulls(1)
    if isinstance(value, int) and value >= 1 << 63:
        return pa.array([value], pa.uint64())
    # pandas' times are Python's too, and pyarrow would cut them to microseconds.
    if isinstance(value, datetime.datetime | datetime.timedelta):
        if getattr(value, "nanosecond", 0):
            return pa.array([value], pa.timestamp("ns", pa.scalar(value).type.tz))
        if getattr(value, "nanoseconds", 0):
            return pa.array([value], pa.duration("ns"))
    return pa.array([value])


def _as_arrays(params: Mapping[str, Any] | Sequence[Any]) -> dict[str, pa.Array] | list[pa.Array]:
    if isinstance(params, Mapping):
        return {name: _as_array(value) for name, value in params.items()}
    if isinstance(params, str | bytes) or not isinstance(params, Sequence):
        raise TypeError("params must be a dict, a list or a tuple")
    return [_as_array(value) for value in params]


def _as_table(data: Any) -> pa.Table:
    # A filter leaves row numbers in a frame's index, and they are no column.
    if is_frame(data) and data.index.name is None and data.index.dtype.kind in "iu":
        data = data.reset_index(drop=True)
    # Read here, a stream's own exceptions reach the caller.
    return open_stream(data).read_all()


def sql(
    query: str,
    params: Mapping[str, Any] | Sequence[Any] | None = None,
    tables: Mapping[str, Any] | None = None,
) -> pa.Table:
    """Runs SQL on all cores, with timepack's functions, and returns the last statement's rows.

    A quoted path is a table. Tables, views and settings last as long as the process.

    Args:
        params: The values of ``$name`` by name, or of ``?`` or ``$1`` in order. They are never read
            as SQL.
        tables: pyarrow, pandas or Polars tables, or Arrow streams, by their names in this call.
    """
    values = None if params is None else _as_arrays(params)
    readers = {name: _as_table(data).to_reader() for name, data in (tables or {}).items()}
    return _timepack.sql(query, values, readers).read_all()
