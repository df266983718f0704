"""Adding rows to a folder as they come."""

import logging
import threading
from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Any

import pyarrow as pa

from . import _timepack
from ._arguments import PathLike, as_names, to_location, to_native
from ._write import conformed_batches


class Appender:
    """Adds rows to a folder, and merges its small files as it goes.

    Each flush is durable, and all or nothing to any reader. Used in a ``with`` block, it flushes at
    the end, after an exception too. Threads may share it, and other writers may share the folder.

    ``folder`` is a path or a URL, and the options are those of :class:`Writer`. Series and time
    columns that are not named are those of the folder's newest file.
    """

    def __init__(
        self,
        folder: PathLike,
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
        location = to_location(folder, may_be_glob=False)
        self._native = _timepack.Appender(location, self._schema, as_names(partition_by), options)
        self._lock = threading.RLock()

    def write(self, data: Any) -> None:
        """Keeps a pyarrow, pandas or Polars table, or any Arrow stream, for the next flush.

        Once 64 MiB wait, they are flushed. Arrow data is not copied: do not overwrite its memory
        before then.
        """
        with self._lock:
            for batch in conformed_batches(data, self._schema):
                self._native.write(batch)

    def flush(self) -> None:
        """Returns once the rows so far are durable and visible. After an error they still wait."""
        with self._lock:
            self._native.flush()
            self._warn()

    def close(self) -> None:
        """Flushes, and waits for a last merge."""
        with self._lock:
            self._native.close()
            self._warn()

    def _warn(self) -> None:
        if (error := self._native.take_merge_error()) is not None:
            logging.getLogger("timepack").warning("small files are not merged: %s", error)

    def __enter__(self) -> "Appender":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
