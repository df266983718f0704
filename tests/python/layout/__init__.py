"""Checks that the source keeps to its rooms. It reads text, and builds nothing."""
