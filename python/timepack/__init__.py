"""Compressed time series in Arrow files.

>>> import pyarrow as pa, timepack
>>> timepack.decode(timepack.encode(pa.array([21.5, 21.6]))).to_pylist()
[21.5, 21.6]

Importing the package registers the Arrow extension type ``timepack.chunk``.
"""

from ._append import Appender
from ._chunks import ChunkArray, ChunkType, decode, encode, take
from ._dataset import dataset
from ._files import read_file
from ._polars import scan_polars
from ._read import read_batches, read_table, table_provider
from ._sql import sql
from ._timepack import VERSION, DamagedError, FormatError, NeedsUpgradeError
from ._write import Writer, write_table

__version__: str = VERSION
del VERSION

__all__ = [
    "Appender",
    "ChunkArray",
    "ChunkType",
    "DamagedError",
    "FormatError",
    "NeedsUpgradeError",
    "Writer",
    "dataset",
    "decode",
    "encode",
    "read_batches",
    "read_file",
    "read_table",
    "scan_polars",
    "sql",
    "table_provider",
    "take",
    "write_table",
]
