"""Writing files and adding to folders."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

import pyarrow as pa

from . import _timepack
from ._arguments import PathLike, as_names, to_location, to_native
from ._pandas import from_frame, is_frame, with_labels_as_column

# Ctrl-C is noticed between batches.
_BATCH_ROWS = 1 << 16


def open_stream(data: Any, schema: pa.Schema | None = None) -> pa.RecordBatchReader:
    # Exceptions from a reader's Python source would not survive a trip through the C interface.
    if isinstance(data, pa.RecordBatchReader):
        return data
    if is_frame(data):
        return from_frame(data, schema).to_reader()
    if hasattr(data, "__arrow_c_stream__"):
        return pa.RecordBatchReader.from_stream(data)
    if hasattr(data, "__arrow_c_array__"):
        return pa.Table.from_batches([pa.record_batch(data)]).to_reader()
    if hasattr(data, "collect_batches"):
        return pa.RecordBatchReader.from_stream(data.collect_batches())
    raise TypeError(f"cannot take a {type(data).__name__}; pass an Arrow table, batch or stream")


def _layout_free(data_type: pa.DataType) -> pa.DataType:
    """One type for all the layouts of text, and one for those of bytes."""
    if data_type in (pa.large_string(), pa.string_view()):
        return pa.string()
    return pa.binary() if data_type in (pa.large_binary(), pa.binary_view()) else data_type


def _conform(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    if batch.schema.equals(schema):
        return batch
    found, wanted = (
        [(field.name, _layout_free(field.type)) for field in fields]
        for fields in (batch.schema, schema)
    )
    if found != wanted:
        found_text, wanted_text = (
            ", ".join(f"{name}: {kind}" for name, kind in fields) for fields in (found, wanted)
        )
        raise ValueError(f"the data has ({found_text}), but the writer has ({wanted_text})")
    return batch.cast(schema)


def conformed_batches(data: Any, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """The rows of `data` with the columns of `schema`, in batches of a bounded length."""
    # A frame, unlike Arrow data, may be changed in place once it is written.
    for batch in open_stream(data.copy() if is_frame(data) else data, schema):
        batch = _conform(batch, schema)
        for start in range(0, batch.num_rows, _BATCH_ROWS):
            yield batch.slice(start, _BATCH_ROWS)


class Writer:
    """Writes a table in parts, to a file that appears only once the writer is closed.

    Used in a ``with`` block, it closes at the end, and leaves nothing behind after an exception.

    Args:
        path: A file or URL, which is replaced; or a folder, which gains a file. A folder that does
            not exist yet is named with a final slash, or without an extension.
        schema: The columns of every part.
        level: ``"fast"``, ``"balanced"``, ``"smallest"`` or ``"seek"``.
        codec: A codec for every column that it can hold, or one for each of some columns.
        time: The time column. The default is the first timestamp column.
        series: Sorts the rows by these columns and then by time. Without it they keep their order.
            ``"auto"`` finds the columns, and names them to the ``timepack`` logger at ``INFO``.
        max_error: Stores these columns with loss, each value within its bound of the original.
        partition_by: Writes into ``column=value`` folders under ``path``.
        container: ``"arrow"`` or ``"parquet"``, where the name of the file does not say.
        upsert: In a folder, each row replaces those that have its series and time.
    """

    # A pandas range in the schema labels one table's rows in order, and parts may be any rows.
    _keeps_range_index = False

    def __init__(
        self,
        path: PathLike,
        schema: pa.Schema,
        *,
        level: str = "balanced",
        codec: str | Mapping[str, str] | None = None,
        time: str | None = None,
        series: str | Sequence[str] | None = None,
        max_error: Mapping[str, float] | None = None,
        partition_by: str | Sequence[str] | None = None,
        container: str | None = None,
        upsert: bool = False,
    ) -> None:
        location, folders = to_location(path, may_be_glob=False), as_names(partition_by)
        # `pathlib` drops a final slash.
        is_bare = "://" not in os.fspath(path) and not (Path(path).suffix or Path(path).exists())
        if (folders or is_bare) and not location.endswith("/"):
            if location.endswith((".timepack", ".parquet")):
                raise ValueError(f"partitions go in a folder, and {os.fspath(path)} names a file")
            location += "/"
        options = to_native(
            level=level,
            codec=codec,
            time=time,
            series=series,
            max_error=max_error,
            container=container,
            upsert=bool(upsert),
        )
        self._schema = pa.schema(schema)
        keeps_range = self._keeps_range_index and not (folders or options.series or upsert)
        stored = self._schema if keeps_range else _timepack.forget_range_index(self._schema)
        self._native = _timepack.Writer(location, stored, folders, options)
        self._is_closed = False

    def write(self, data: Any) -> None:
        """Appends a pyarrow, pandas or Polars table, or any Arrow stream.

        Arrow data is not copied, and is encoded in the background: do not overwrite its memory.
        After an exception the writer cannot be closed, because rows would be missing.
        """
        try:
            for batch in conformed_batches(data, self._schema):
                self._native.write(batch)
        except BaseException:
            self._native.abort()
            raise

    def close(self) -> None:
        """Completes the file and puts it in place."""
        if not self._is_closed:
            found = self._native.close()
            self._is_closed = True
            if found is not None:
                logging.getLogger("timepack").info("series: %s", ", ".join(found) or "none found")

    def __enter__(self) -> "Writer":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None:
            self.close()
        else:
            self._native.abort()


class _TableWriter(Writer):
    _keeps_range_index = True


def write_table(data: Any, path: PathLike, **options: Any) -> None:
    """Writes a pyarrow, pandas or Polars table, or any Arrow stream, which is read in parts.

    ``path`` and the options are those of :class:`Writer`.
    """
    if isinstance(data, pa.Table) and any(map(options.get, ("series", "partition_by", "upsert"))):
        data = with_labels_as_column(data)
    batches = open_stream(data)
    with _TableWriter(path, batches.schema, **options) as writer:
        writer.write(batches)
