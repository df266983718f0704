import random
from pathlib import Path

import pyarrow as pa
import pytest
import timepack

ROWS = 400_000


@pytest.fixture(scope="session")
def readings():
    """A row a second from the start of 2026, with values that hardly compress."""
    noise = pa.array(memoryview(random.Random(1).randbytes(4 * ROWS)).cast("i"), pa.int64())
    seconds = pa.array(range(1_767_225_600, 1_767_225_600 + ROWS), pa.timestamp("s"))
    return pa.table(
        {
            "ts": seconds.cast(pa.timestamp("ms")),
            "site": pa.array([f"site {row // 100_000}" for row in range(ROWS)], pa.string_view()),
            "noise": noise,
            "kw": noise.cast(pa.float64()),
        }
    )


@pytest.fixture(scope="session")
def packed(readings, tmp_path_factory):
    path = tmp_path_factory.mktemp("packed") / "readings.timepack"
    timepack.write_table(readings, path, level="fast")
    return path


@pytest.fixture
def share_read(packed):
    """Runs a function, and gives its result and what share of `packed` the process read for it."""
    counts = Path("/proc/self/io")
    if not counts.exists():
        pytest.skip("this system does not count what a process reads")

    def measure(work):
        # The first run may import modules.
        work()
        before = int(counts.read_text().split()[1])
        result = work()
        return result, (int(counts.read_text().split()[1]) - before) / packed.stat().st_size

    return measure
