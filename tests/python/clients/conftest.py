import os
from pathlib import Path

import duckdb
import pytest


def built(variable):
    if variable not in os.environ:
        pytest.skip(f"{variable} does not name the library")
    return str(Path(os.environ[variable]).absolute())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Is the current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def extension():
    return built("TIMEPACK_DUCKDB")


@pytest.fixture(scope="session")
def driver():
    return built("TIMEPACK_ADBC")


@pytest.fixture
def duck(extension, folder):
    with duckdb.connect(config={"allow_unsigned_extensions": True, "threads": 4}) as connection:
        connection.load_extension(extension)
        connection.execute("SET TimeZone = 'UTC'")
        yield connection
