"""The command on the files of `intake/` under TIMEPACK_DATA, judged by its `expected.toml`."""

import os
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("TIMEPACK_DATA", "")).absolute() / "intake"
LIST = FOLDER / "expected.toml"
CASES = tomllib.loads(LIST.read_text()) if "TIMEPACK_DATA" in os.environ else {}


@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_its_answer(name, tmp_path):
    def run(*arguments):
        command = [os.environ["TIMEPACK"], *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    case = CASES[name]
    packed = run("pack", FOLDER / name, *shlex.split(case.get("flags", "")), "-o", "t.timepack")
    if packed.returncode != 0 and "or_error" in case:
        assert case["or_error"] in packed.stderr
        return
    assert packed.returncode == 0, packed.stderr
    query = re.sub(r"\bFROM t\b", "FROM 't.timepack'", case["ask"])
    assert (
        run("sql", query, "--format", "csv").stdout.splitlines()[1:] == case["answer"].splitlines()
    )
