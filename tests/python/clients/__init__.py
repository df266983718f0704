"""The DuckDB extension, the ADBC driver and the pipes, each through its real client."""
