"""The commands of the manual's first page, as they stand there."""

import os
import re
import subprocess
from pathlib import Path

import pyarrow.parquet as pq

PAGE = Path(__file__).parents[2] / "docs" / "getting-started.md"


def test_they_run_in_order(tmp_path):
    blocks = re.findall(r"```sh\n((?!cargo).*?)```", PAGE.read_text(), re.DOTALL)
    path = f"{Path(os.environ['TIMEPACK']).parent}{os.pathsep}{os.environ['PATH']}"
    printed = subprocess.check_output(
        ["bash", "-ec", "".join(blocks)], cwd=tmp_path, env={"PATH": path}, text=True
    )
    assert re.search(r"north\W+400000\W+south\W+600000", printed)
    assert re.search(r"11200\W+2026-01-02T00:00:00\W+0.0", printed)
    assert pq.read_metadata(tmp_path / "meters.parquet").num_rows == 1_000_000
