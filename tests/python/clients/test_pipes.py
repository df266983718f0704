"""Arrow streams and other formats on standard output."""

import os
import subprocess

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from .command import pack, run, unpack

ROWS = 150_000


@pytest.fixture
def table(folder):
    """Each chunk has a dictionary of its own."""
    tags = pa.array([f"tag {row // 1000}" for row in range(ROWS)]).dictionary_encode()
    table = pa.table({"n": range(ROWS), "tag": tags}, metadata={"from": "a test"})
    pack(table, "t.timepack")
    return table


@pytest.mark.parametrize(
    "arguments",
    [
        ["unpack", "t.timepack", "-o", "-"],
        ["sql", "FROM 't.timepack' ORDER BY n", "--format=arrow"],
    ],
)
def test_a_stream_is_read_by_pack_pyarrow_and_duckdb(table, arguments):
    stream = run(*arguments).stdout
    assert pa.ipc.open_stream(stream).read_all().to_pydict() == table.to_pydict()
    run("pack", "-", "-o", "again.timepack", given=stream)
    assert unpack("again.timepack").to_pydict() == table.to_pydict()
    counted = duckdb.from_arrow(pa.ipc.open_stream(stream)).aggregate("count(DISTINCT tag), max(n)")
    assert counted.fetchall() == [(150, ROWS - 1)]


def test_the_other_formats_go_to_a_pipe_or_any_name(table, folder):
    def piped(format):
        return run("unpack", "t.timepack", "-o", "-", "--format", format).stdout

    assert piped("csv").startswith(b"n,tag\n0,tag 0\n")
    assert piped("jsonl").endswith(b'{"n":149999,"tag":"tag 149"}\n')
    assert pq.read_table(pa.BufferReader(piped("parquet"))).to_pydict() == table.to_pydict()
    run("unpack", "t.timepack", "-o", "rows.txt", "--format", "csv")
    assert (folder / "rows.txt").read_bytes() == piped("csv")


def test_a_script_gives_the_stream_of_its_last_statement(folder):
    script = "COPY (SELECT 1 AS n) TO 't.timepack'; SELECT 5; FROM 't.timepack' WHERE n > 1;"
    for arguments, given in [([script], b""), ([], script.encode())]:
        stream = run("sql", *arguments, "--format", "arrow", given=given).stdout
        assert pa.ipc.open_stream(stream).read_all().to_pydict() == {"n": []}


def test_a_stream_that_fails_is_not_taken_for_a_whole_one(table, folder):
    query = (
        "SET datafusion.execution.target_partitions = 1; SELECT 1 / (n - 149999) FROM 't.timepack'"
    )
    failed = run("sql", query, "--format", "arrow", check=False)
    assert failed.returncode == 1
    assert pa.ipc.open_stream(failed.stdout).read_next_batch().num_rows > 0
    with pytest.raises(pa.ArrowException):
        pa.ipc.open_stream(failed.stdout).read_all()
    assert run("pack", "-", "-o", "part.timepack", given=failed.stdout, check=False).returncode == 1
    assert not (folder / "part.timepack").exists()


def test_the_losses_of_a_salvage_stay_out_of_the_stream(table, folder):
    damaged = bytearray((folder / "t.timepack").read_bytes())
    (folder / "t.timepack").write_bytes(damaged[:-50])
    salvaged = run("unpack", "t.timepack", "-o", "-", "--salvage")
    assert pa.ipc.open_stream(salvaged.stdout).read_all().num_rows == ROWS


@pytest.mark.parametrize(
    "arguments",
    [
        *(
            ["unpack", "t.timepack", "-o", "-", f"--format={f}"]
            for f in ["arrow", "parquet", "csv"]
        ),
        *(["sql", "FROM range(1000000000000)", f"--format={f}"] for f in ["arrow", "csv", "json"]),
        ["plot", "t.timepack", "--series="],
    ],
)
def test_a_closed_pipe_ends_the_command_quietly(table, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    command = [os.environ["TIMEPACK"], *arguments]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_script_runs_to_its_end_though_nobody_reads(folder):
    script = "FROM range(1000000000000); COPY (SELECT 1 AS n) TO 'after.timepack'; SELECT none"
    reader, writer = os.pipe()
    os.close(reader)
    command = [os.environ["TIMEPACK"], "sql", script, "--format=csv"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert done.returncode == 1 and b"none" in done.stderr
    assert (folder / "after.timepack").exists()
