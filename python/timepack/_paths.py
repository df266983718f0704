"""Paths and URLs as the engine takes them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def to_location(path: PathLike, *, may_be_glob: bool) -> str:
    """A URL, in which no character is special; or a glob, for a pattern that names nothing."""
    text = os.fspath(path)
    if "://" in text:
        return text
    local = Path(text).expanduser().absolute()
    if may_be_glob and not local.exists() and any(mark in text for mark in "*?["):
        return str(local)
    is_folder = text.endswith(("/", os.sep)) or local.is_dir()
    return local.resolve().as_uri() + ("/" if is_folder else "")
