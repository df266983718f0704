"""The examples of the manual's Python page, as they stand there."""

import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def test_they_run_in_order(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    assert len(blocks) == 4
    subprocess.run([sys.executable, "-c", "".join(blocks)], cwd=tmp_path, check=True)
