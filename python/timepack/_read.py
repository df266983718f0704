"""Reading into Arrow."""

import os
from collections.abc import Sequence
from typing import Any, Protocol

import pyarrow as pa

from . import _timepack
from ._arguments import PathLike, as_names, to_location
from ._pandas import index_columns


def open_table(path: PathLike) -> _timepack.Table:
    return _timepack.Table(to_location(path, may_be_glob=True))


def _open(
    path: PathLike, columns: Sequence[str] | None, filter: str | None, use_pandas_metadata: bool
) -> tuple[_timepack.File | _timepack.Table, list[str] | None]:
    """What to read, and which columns of it."""
    if not isinstance(filter, str | None):
        raise TypeError('the filter must be SQL text, such as "cpu > 90"')
    is_plain = filter is None and os.path.isfile(path)
    source = _timepack.File(os.fspath(path)) if is_plain else open_table(path)
    names = None if columns is None else as_names(columns)
    if names is not None and use_pandas_metadata:
        names += [name for name in index_columns(source.schema) if name not in names]
    return source, names


def _or_all(names: list[str] | None, table: _timepack.Table) -> list[str]:
    return table.schema.names if names is None else names


def read_table(
    path: PathLike,
    columns: Sequence[str] | None = None,
    filter: str | None = None,
    *,
    use_pandas_metadata: bool = False,
    use_threads: bool = True,
) -> pa.Table:
    """Reads a file, folder, glob or URL, with its rows in the order in which they are stored.

    Args:
        columns: The columns to read, in this order. The default is all of them.
        filter: An SQL condition, which may test any column. Only pages that may match are read.
        use_pandas_metadata: Adds to ``columns`` those that hold the index of a pandas frame.
        use_threads: Decodes a local file without a filter on all cores. Anything else takes one.
    """
    source, names = _open(path, columns, filter, use_pandas_metadata)
    if isinstance(source, _timepack.File):
        return (source.read_all(names) if use_threads else source.read(names).collect()).read_all()
    return source.collect(_or_all(names, source), as_names(filter)).read_all()


def read_batches(
    path: PathLike,
    columns: Sequence[str] | None = None,
    filter: str | None = None,
    *,
    use_pandas_metadata: bool = False,
) -> pa.RecordBatchReader:
    """As :func:`read_table`, but a batch at a time, for tables larger than memory."""
    source, names = _open(path, columns, filter, use_pandas_metadata)
    if isinstance(source, _timepack.File):
        batches = source.read(names)
    else:
        batches = source.scan(_or_all(names, source), as_names(filter))
    return pa.RecordBatchReader.from_batches(batches.schema, batches)


class TableProvider(Protocol):
    def __datafusion_table_provider__(self, session: Any) -> object: ...


def table_provider(path: PathLike) -> TableProvider:
    """A table for ``datafusion.SessionContext.register_table``, with columns and filters pushed."""
    return open_table(path)
