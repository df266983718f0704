"""Packing and unpacking Arrow tables with the command."""

import os
import subprocess

import pyarrow as pa


def run(*arguments, given=b"", check=True):
    command = [os.environ["TIMEPACK"], *map(str, arguments)]
    done = subprocess.run(command, input=given, capture_output=True, timeout=600)
    assert not (check and done.returncode), done.stderr.decode()
    return done


def as_stream(table):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def pack(table, path, *flags):
    run("pack", "-", "-o", path, "--force", *flags, given=as_stream(table))


def unpack(path):
    return pa.ipc.open_stream(run("unpack", path, "-o", "-").stdout).read_all()
