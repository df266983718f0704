"""Encoded columns in memory: the extension type ``timepack.chunk``."""

import operator
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pyarrow as pa

from . import _timepack
from ._arguments import to_native

_NAME = "values"


class ChunkArray(pa.ExtensionArray):  # type: ignore[misc]
    """Compressed chunks. ``len`` and ``[]`` count chunks; the methods here count values."""

    @cached_property
    def _column(self) -> _timepack.Column:
        return _timepack.Column(pa.record_batch([self], [_NAME]))

    @property
    def num_values(self) -> int:
        """How many values the chunks hold."""
        return len(self._column)

    def decode(self) -> pa.Array:
        """Every value."""
        return self._column.decode().column(0)

    def get(self, row: int) -> pa.Scalar:
        """The value in ``row``, which counts from the end if it is negative."""
        return take(self, [row])[0]


class ChunkType(pa.ExtensionType):  # type: ignore[misc]
    """The type of a timepack file's columns, as ``pyarrow.ipc.open_file`` shows them."""

    def __init__(self, storage_type: pa.DataType, description: bytes) -> None:
        self._description = description
        super().__init__(storage_type, "timepack.chunk")

    def __arrow_ext_serialize__(self) -> bytes:
        return self._description

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type: pa.DataType, serialized: bytes) -> "ChunkType":
        return cls(storage_type, serialized)

    def __arrow_ext_class__(self) -> type[ChunkArray]:
        return ChunkArray

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ChunkType)
            and self.storage_type == other.storage_type
            and self._description == other._description
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._description)


pa.register_extension_type(ChunkType(pa.large_binary(), b""))


def _as_array(values: Any) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    if not hasattr(values, "__arrow_c_stream__"):
        values = pa.array(values)
    elif not isinstance(values, pa.ChunkedArray):
        values = pa.chunked_array(values)
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def _as_chunks(encoded: Any) -> ChunkArray:
    chunks = _as_array(encoded)
    if not isinstance(chunks, ChunkArray):
        raise TypeError(f"the array holds {chunks.type}, not timepack chunks")
    return chunks


def encode(array: Any, codec: str | None = None, *, level: str = "balanced") -> ChunkArray:
    """Compresses a pyarrow array, a pandas or Polars series, or anything that ``pa.array`` takes.

    With ``codec`` it uses that codec or raises ``ValueError``; otherwise ``level`` guides it.
    """
    options = to_native(level=level, codec=None if codec is None else {_NAME: codec})
    encoded = _timepack.encode(pa.record_batch([_as_array(array)], [_NAME]), options)
    return _as_chunks(encoded.column(0))


def decode(encoded: Any) -> pa.Array | pa.ChunkedArray:
    """The values of what :func:`encode` returned, or of a column of a file opened by pyarrow.

    A chunked array gives a chunked array.
    """
    if isinstance(encoded, pa.ChunkedArray) and encoded.num_chunks > 0:
        return pa.chunked_array([_as_chunks(chunks).decode() for chunks in encoded.chunks])
    values = _as_chunks(encoded).decode()
    return pa.chunked_array([values]) if isinstance(encoded, pa.ChunkedArray) else values


def _as_row(row: int) -> int:
    if isinstance(row, bool):
        raise TypeError("rows are numbers, not a mask")
    return operator.index(row)


def take(encoded: Any, rows: Iterable[int]) -> pa.Array:
    """The values in ``rows`` of an encoded column, decoding no more than their pages."""
    column = _as_chunks(encoded)._column
    count = len(column)
    wanted = [_as_row(row) for row in rows]
    for row in wanted:
        if not -count <= row < count:
            raise IndexError(f"row {row} is not among the {count} rows")
    return column.take([row % count for row in wanted]).column(0)
