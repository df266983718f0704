"""Reading into Arrow, and SQL."""

import os
from collections.abc import Sequence
from typing import Any, Protocol

import pyarrow as pa

from . import _timepack
from ._options import as_names
from ._paths import PathLike, to_location


def open_table(path: PathLike) -> _timepack.Table:
    return _timepack.Table(to_location(path, may_be_glob=True))


def _scan(path: PathLike, columns: Sequence[str] | None, filter: str | None) -> _timepack.Batches:
    if not isinstance(filter, str | None):
        raise TypeError('the filter must be SQL text, such as "cpu > 90"')
    names = None if columns is None else as_names(columns)
    if filter is None and os.path.isfile(path):
        return _timepack.read_file(os.fspath(path), names)
    table = open_table(path)
    return table.scan(table.schema.names if names is None else names, as_names(filter))


def read_table(
    path: PathLike, columns: Sequence[str] | None = None, filter: str | None = None
) -> pa.Table:
    """Reads a file, folder, glob or URL, with its rows in the order in which they are stored.

    Args:
        columns: The columns to read, in this order. The default is all of them.
        filter: An SQL condition, which may test any column. Only pages that may match are read.
    """
    return _scan(path, columns, filter).collect().read_all()


def read_batches(
    path: PathLike, columns: Sequence[str] | None = None, filter: str | None = None
) -> pa.RecordBatchReader:
    """As :func:`read_table`, but a batch at a time, for tables larger than memory."""
    batches = _scan(path, columns, filter)
    return pa.RecordBatchReader.from_batches(batches.schema, batches)


def sql(query: str) -> pa.Table:
    """Runs SQL on all cores, with timepack's functions, and returns the last statement's rows.

    A quoted path is a table. Tables, views and settings last as long as the process.
    """
    schema, batches = _timepack.sql(query)
    return pa.Table.from_batches(batches, batches[0].schema if batches else schema)


class TableProvider(Protocol):
    def __datafusion_table_provider__(self, session: Any) -> object: ...


def table_provider(path: PathLike) -> TableProvider:
    """A table for ``datafusion.SessionContext.register_table``, with columns and filters pushed."""
    return open_table(path)
