"""Files whose checksums are valid and whose content is not: an error or an answer, never a crash.

TIMEPACK_HOSTILE_CASES asks for a longer run.
"""

import base64
import os
import random
import struct
import zlib

import pyarrow as pa
import pytest
import timepack
from reference import File

ROWS = range(4200)
TABLE = pa.table(
    {
        "ts": pa.array([1000 * row + (row % 500 == 7) for row in ROWS], pa.timestamp("ms")),
        "tag": [None if row == 9 else "abc"[row // 1500] for row in ROWS],
        "x": [
            float("nan") if row == 5 else None if row == 4150 else row // 300 / 4 for row in ROWS
        ],
        "n": pa.array([row // 100 for row in ROWS], pa.int16()),
    }
)
QUERIES = [
    "SELECT * FROM {}",
    "SELECT ts, tag FROM {} WHERE x > 1 AND tag <> 'a' AND ts > '1970-01-01 00:30' OR n = 3",
    "SELECT count(x), sum(n), avg(x), min(tag), max(ts), last_value(x ORDER BY ts) FROM {}",
    "SELECT date_trunc('hour', ts), tag, n, max(x), first_value(tag ORDER BY ts) FROM {} "
    "GROUP BY 1, 2, 3",
    "SELECT * FROM {} ORDER BY ts DESC LIMIT 2",
    "SELECT * FROM timepack_chunks({})",
]


def reseal(file, content):
    """The bytes of `file` with another `content`, which is its data and then its root."""
    for place, start, end in file.checksums:
        content[place : place + 4] = struct.pack("<I", zlib.crc32(content[start:end]))
    data, body = content[: len(file.data)], content[len(file.data) + 4 :]
    root = struct.pack("<I", zlib.crc32(file.description + body)) + body
    return data.replace(base64.b64encode(file.root), base64.b64encode(root))


@pytest.fixture
def path(tmp_path):
    timepack.write_table(TABLE, tmp_path / "t.timepack")
    return tmp_path / "t.timepack"


def test_any_byte_may_be_anything(path):
    file, choose = File(path.read_bytes()), random.Random(1)
    whole = file.data + file.root
    assert reseal(file, bytearray(whole)) == file.data
    places = [at for _, start, end in file.checksums for at in range(start, end)]
    places += range(len(file.data), len(whole))
    answered = 0
    for _ in range(int(os.environ.get("TIMEPACK_HOSTILE_CASES", 400))):
        content = bytearray(whole)
        for at in choose.sample(places, choose.choice([1, 1, 2])):
            near = content[at] + choose.choice([-1, 1]), content[at] ^ 1 << choose.randrange(8)
            content[at] = choose.choice([*near, 0, 127, 255]) % 256
        path.write_bytes(reseal(file, content))
        for query in QUERIES:
            try:
                timepack.sql(query.format(f"'{path}'")).validate(full=True)
                answered += 1
            except (ValueError, OSError) as error:
                assert not isinstance(error, pa.ArrowException), error
                assert "checksum" not in str(error) or "t.timepack" in str(error)
    assert answered > 0


def test_a_later_release_is_told_from_damage(path):
    file = File(path.read_bytes())
    directory = next(start for place, start, _ in file.checksums if 0 < start - place <= 6)
    for at, value, what in [
        (directory, 9, "layout"),
        (directory + 2, 99, "codec"),
        (file.checksums[0][1] + 1, 99, "mapping"),
        (len(file.data) + 4, 1, "feature"),
    ]:
        content = bytearray(file.data + file.root)
        content[at] = value
        if what == "feature":
            content[at + 1 : at + 5] = b"\x03new"
        path.write_bytes(reseal(file, content))
        with pytest.raises(timepack.NeedsUpgradeError, match=f"t.timepack.*{what}.*upgrade"):
            timepack.read_table(path)
