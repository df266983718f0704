"""A table as a ``pyarrow`` dataset, through which DuckDB pushes columns and filters."""

import sys
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from . import _timepack
from ._arguments import PathLike, as_names
from ._arrow_filter import analyse
from ._read import open_table

if TYPE_CHECKING:
    import pyarrow.dataset


_NO_FILE = "/a timepack dataset is read through its own scanner method"


def _pushable(field: pa.Field) -> pa.Field:
    """The field in a type that holds the same values, and on which DuckDB pushes filters."""
    kind = field.type
    # One view column stops all pushdown, and DuckDB casts coarse times before it compares them.
    if kind in (pa.string_view(), pa.binary_view()):
        kind = pa.large_string() if kind == pa.string_view() else pa.large_binary()
    elif kind in (pa.timestamp("s"), pa.timestamp("ms")):
        kind = pa.timestamp("us")
    return field.with_type(kind)


@cache
def _dataset_class() -> Any:
    """Made on first use, because importing ``pyarrow.dataset`` is slow."""
    import pyarrow.dataset as ds
    from pyarrow.fs import LocalFileSystem

    from ._scanner import scanner

    class TimepackDataset(ds.FileSystemDataset):  # type: ignore[misc]
        def __init__(self, table: _timepack.Table, filters: list[str], kept: Any = None) -> None:
            self._table, self._filters, self._kept = table, filters, kept
            stored = table.schema
            self._schema = pa.schema([_pushable(field) for field in stored], stored.metadata)
            # pyarrow's native code would crash without a native dataset. With this one it raises.
            kind, system = ds.IpcFileFormat(), LocalFileSystem()
            super().__init__([kind.make_fragment(_NO_FILE, system)], self._schema, kind, system)

        @property
        def schema(self) -> pa.Schema:
            return self._schema

        def filter(self, expression: Any) -> "TimepackDataset":
            kept = expression if self._kept is None else self._kept & expression
            return TimepackDataset(self._table, self._filters, kept)

        def scanner(self, columns: Any = None, filter: Any = None, **options: Any) -> ds.Scanner:
            kept = self._kept if filter is None else self.filter(filter)._kept
            needed = set(columns if isinstance(columns, list | tuple) else self._schema.names)
            filters = self._filters
            if kept is not None:
                tested, condition = analyse(kept, self._table.schema)
                needed, filters = needed | tested, filters + as_names(condition)
            fields = [field for field in self._schema if field.name in needed]
            schema = pa.schema(fields, self._schema.metadata)
            options |= {"columns": columns, "filter": kept}
            # ``write_dataset`` hands the scanner to native code, which would crash on ours.
            is_native = sys._getframe(1).f_code is ds.write_dataset.__code__
            return scanner(lambda: self._read(schema, filters), schema, is_native, **options)

        def _read(self, schema: pa.Schema, filters: list[str]) -> Iterator[pa.RecordBatch]:
            for batch in self._table.scan(schema.names, filters):
                yield batch if batch.schema.equals(schema) else batch.cast(schema)

        # pyarrow's own versions of the rest would use that native dataset.
        def _unsupported(self, *arguments: Any, **options: Any) -> Any:
            raise NotImplementedError("a timepack dataset can only be scanned; call to_table first")

        get_fragments = join = join_asof = replace_schema = sort_by = _unsupported
        partition_expression = ds.scalar(True)

    return TimepackDataset


def dataset(path: PathLike, filter: str | None = None) -> "pyarrow.dataset.Dataset":
    """A file, folder, glob or URL as a dataset that DuckDB can query by its variable's name.

    Text views appear as large strings, and naive times in seconds or milliseconds as microseconds.

    Args:
        filter: An SQL condition that every scan applies, for those that DuckDB keeps to itself,
            as it does any on nanosecond times.
    """
    return _dataset_class()(open_table(path), as_names(filter))
