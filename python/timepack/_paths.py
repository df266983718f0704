"""Paths and URLs as the engine takes them."""

import os
import re
from pathlib import Path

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
