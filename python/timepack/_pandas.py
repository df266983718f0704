"""pandas frames, and the labels of their rows."""

import sys
from typing import Any

import pyarrow as pa

from . import _timepack


def is_frame(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def from_frame(frame: Any, schema: pa.Schema | None) -> pa.Table:
    if schema is not None and (extra := set(map(str, frame.columns)) - set(schema.names)):
        raise ValueError(f"the writer has no column for {', '.join(sorted(extra))}")
    has_column = schema is not None and "__index_level_0__" in schema.names
    is_kept = frame.index.name is not None or has_column
    table = pa.Table.from_pandas(frame, schema, preserve_index=is_kept or None)
    return with_labels_as_column(table) if schema is None else table


def with_labels_as_column(table: pa.Table) -> pa.Table:
    """pyarrow keeps a range only as metadata, which no sort or filter of the rows would change."""
    labelled = _timepack.range_index_as_column(table.schema, table.num_rows)
    if labelled is None:
        return table
    schema, labels = labelled
    field = schema.field(table.num_columns)
    if not table.num_columns:
        return pa.table([labels], schema=schema)
    return table.append_column(field, labels).replace_schema_metadata(schema.metadata)


def index_columns(schema: pa.Schema) -> list[str]:
    """The columns that ``to_pandas`` makes the index."""
    levels = (schema.pandas_metadata or {}).get("index_columns", [])
    return [level for level in levels if isinstance(level, str) and level in schema.names]
