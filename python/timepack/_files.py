"""Reading other people's files, as ``timepack pack`` does."""

import os
from collections.abc import Sequence
from typing import Literal

import pyarrow as pa

from . import _timepack
from ._arguments import PathLike, as_names


def read_file(
    path: PathLike,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    skip_lines: int | None = None,
    header_rows: int | None = None,
    keep_rows: bool = False,
    short_rows: Literal["fill", "skip"] | None = None,
    keep_padding: bool = False,
    null: str | Sequence[str] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    epoch: Literal["s", "ms", "us", "ns", "days", "none"] | None = None,
    keep_columns: bool = False,
    text: str | Sequence[str] | None = None,
    time: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    sheet: str | None = None,
) -> pa.Table:
    """Reads CSV, JSON, line protocol, a workbook, Parquet or Arrow, alone or in a zip file.

    The path may be a folder, a glob or a URL. Each keyword is the flag of ``timepack pack`` with
    that name, and is inferred unless given. Each guess is a warning of the ``timepack`` logger.
    A column's unit is under ``unit`` in its field's metadata.
    """
    values = {
        "encoding": encoding,
        "delimiter": delimiter,
        "skip_lines": skip_lines,
        "header_rows": header_rows,
        "short_rows": short_rows,
        "decimal": decimal,
        "date_order": date_order,
        "epoch": epoch,
        "time": time,
        "time_format": time_format,
        "time_zone": time_zone,
        "sheet": sheet,
    }
    switches = {"keep_rows": keep_rows, "keep_padding": keep_padding, "keep_columns": keep_columns}
    settings = [
        *((name, str(value)) for name, value in values.items() if value is not None),
        *((name, "true") for name, is_on in switches.items() if is_on),
        *(("null", cell) for cell in as_names(null)),
        *(("text", column) for column in as_names(text)),
    ]
    location = os.path.expanduser(path)
    table = _timepack.read_file(location, settings).read_all()
    if time is not None and time not in table.column_names:
        raise ValueError(f"{location}: no column is called {time!r}")
    return table
