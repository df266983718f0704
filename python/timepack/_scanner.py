"""A dataset's scanner, which reads the table afresh each time that it is asked for rows."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds

Read = Callable[[], Iterator[pa.RecordBatch]]


class Scanner(ds.Scanner):  # type: ignore[misc]
    """pyarrow's own scanner over Python's batches works once, so each method starts a new one."""

    def __init__(self, start: Callable[[], ds.Scanner]) -> None:
        # This one reads nothing. It checks the columns, the filter and the options.
        self._start, self._idle = start, start()

    @property
    def dataset_schema(self) -> pa.Schema:
        return self._idle.dataset_schema

    @property
    def projected_schema(self) -> pa.Schema:
        return self._idle.projected_schema

    def count_rows(self) -> Any:
        return self._start().count_rows()

    def head(self, num_rows: int) -> pa.Table:
        return self._start().head(num_rows)

    def scan_batches(self) -> Any:
        return self._start().scan_batches()

    def take(self, indices: Any) -> pa.Table:
        return self._start().take(indices)

    def to_batches(self) -> Any:
        return self._start().to_batches()

    def to_reader(self) -> pa.RecordBatchReader:
        return self._start().to_reader()

    def to_table(self) -> pa.Table:
        return self._start().to_table()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_reader().__arrow_c_stream__(requested_schema)


@cache
def _takes_streams() -> bool:
    """Without this, ``write_dataset`` would crash on a scanner that has no native part."""

    class Stream:
        def __arrow_c_stream__(self, requested_schema: object = None) -> object:
            return pa.table({"n": [0]}).__arrow_c_stream__()

    try:
        ds.Scanner.from_batches(Stream())
    except TypeError:
        return False
    return True


def scanner(read: Read, schema: pa.Schema, is_native: bool, **options: Any) -> ds.Scanner:
    """A scanner over what ``read`` yields, with the usual ``options``. A native one works once."""
    batch_size = options.get("batch_size")
    if batch_size is not None and batch_size < 1:
        raise ValueError("batch_size must be at least 1")

    def read_in_slices() -> Iterator[pa.RecordBatch]:
        for batch in read():
            for start in range(0, batch.num_rows, batch_size or max(batch.num_rows, 1)):
                yield batch.slice(start, batch_size)

    def start() -> ds.Scanner:
        return ds.Scanner.from_batches(read_in_slices(), schema=schema, **options)

    return start() if is_native or not _takes_streams() else Scanner(start)
