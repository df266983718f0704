"""A reader in plain Python that follows docs/format.md, and shares no code with timepack."""

from .container import File

__all__ = ["File"]
