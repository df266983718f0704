"""Paths and options as the engine takes them."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

PathLike = str | os.PathLike[str]


def is_url(path: PathLike) -> bool:
    """A local name may hold a colon too."""
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", os.fspath(path)) is not None


def to_location(path: PathLike, *, may_be_glob: bool) -> str:
    """A URL as it is; a glob, for a pattern that names nothing; or else a `file:` URL."""
    text = os.fspath(path)
    if is_url(text):
        return text
    local = Path(text).expanduser().absolute()
    if may_be_glob and not local.exists() and any(mark in text for mark in "*?["):
        # The working folder is no part of the pattern, whatever its name.
        return os.path.expanduser(text)
    is_folder = text.endswith(("/", os.sep)) or local.is_dir()
    return local.resolve().as_uri() + ("/" if is_folder else "")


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
