"""The options of a write."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class NativeOptions(NamedTuple):
    simple: dict[str, str]
    series: list[str]
    column_codecs: dict[str, str]
    max_errors: dict[str, float]


def as_names(columns: str | Sequence[str] | None) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns or ())


def to_native(
    *,
    codec: str | Mapping[str, str] | None = None,
    series: str | Sequence[str] | None = None,
    max_error: Mapping[str, float] | None = None,
    **simple: str | int | None,
) -> NativeOptions:
    if not isinstance(max_error, Mapping | None):
        raise TypeError('max_error gives each column its bound, as in {"kw": 0.01}')
    if isinstance(codec, str):
        simple["codec"], codec = codec, None
    return NativeOptions(
        {key: str(value) for key, value in simple.items() if value is not None},
        as_names(series),
        dict(codec or {}),
        dict(max_error or {}),
    )
