"""What a file costs a cluster: requests, the scheduler's memory, and planning time.

Usage: python cluster.py TIMEPACK FLEET.parquet

TIMEPACK needs the feature `cluster`. One file of about 512 MiB is linked many times into a folder.
"""

import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from harness import print_table, run

COPIES = 4
FILE_COUNTS = [200, 2_000, 10_000]
QUERIES = {
    "open": "SELECT count(*) FROM t",
    "one row": "SELECT cpu FROM t WHERE host = '2host_017' AND ts = '2026-01-08T12:00:00'",
    "one column": "SELECT max(-cpu) FROM t",
    "six columns": "SELECT sum(cpu * mem * temp), max(net_bytes - fan_rpm), max(ts - ts) FROM t",
}
NO_ROWS = "SELECT cpu FROM t WHERE ts < '2020-01-01'"


def table(location: object) -> str:
    return f"CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION '{location}';"


def count_requests(binary: str, file: Path) -> None:
    data, sizes = memoryview(file.read_bytes()), list[int]()

    class Ranges(BaseHTTPRequestHandler):
        def end_headers(self) -> None:
            # As an object store sends them. Without these, the footer is read again and again.
            self.send_header("ETag", '"1"')
            self.send_header("Last-Modified", "Thu, 01 Jan 2026 00:00:00 GMT")
            super().end_headers()

        def do_HEAD(self) -> None:
            self.send_response(200)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()

        def do_GET(self) -> None:
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            sizes.append(last + 1 - first)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(data)}")
            self.send_header("Content-Length", str(last + 1 - first))
            self.end_headers()
            self.wfile.write(data[first : last + 1])

        def log_message(self, format: str, *arguments: object) -> None:
            pass

    rows: list[list[str | float]] = []
    with ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for name, query in QUERIES.items():
            sizes.clear()
            run([binary, "sql", table(f"http://127.0.0.1:{server.server_port}/t.timepack") + query])
            rows.append([name, str(len(sizes)), sum(sizes) / 1e6])
        server.shutdown()
    print_table(f"Reads from a file of {len(data) / 1e6:.0f} MB", ["", "requests", "MB"], rows)


@contextmanager
def serve(*command: str) -> Iterator[tuple[int, str]]:
    """The process's id and its address."""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield server.pid, server.stderr.readline().split()[3] if server.stderr else ""
        finally:
            server.kill()


def peak_mebibytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def plan(binary: str, folder: Path) -> list[str | float]:
    """Seconds to open the table, and for a query that needs no data; and the scheduler's MiB."""
    with serve(binary, "scheduler", "--port", "0") as (scheduler, address):
        executor = [binary, "executor", "--scheduler", address, "--work-dir", str(folder.parent)]
        with serve(*executor), serve(*executor):
            client = [binary, "sql", "--cluster", address]
            opening = run([*client, table(folder)]).seconds
            asking = run([*client, table(folder) + NO_ROWS]).seconds - opening
            return [opening, asking, peak_mebibytes(scheduler)]


def main(binary: str, fleet: str, scratch: Path) -> None:
    file, folder = scratch / "t.timepack", scratch / "table"
    copy = f"SELECT * REPLACE ('{{}}' || host AS host) FROM '{fleet}'"
    copies = " UNION ALL ".join(map(copy.format, range(COPIES)))
    run([binary, "sql", f"COPY ({copies}) TO '{file}' OPTIONS (series 'host')"])
    count_requests(binary, file)

    folder.mkdir()
    rows: list[list[str | float]] = []
    for known, count in zip([0, *FILE_COUNTS], FILE_COUNTS, strict=False):
        for number in range(known, count):
            # As long as the names that timepack gives.
            (folder / f"{number:046}.timepack").hardlink_to(file)
        # The index of a file that has only just changed is not cached.
        time.sleep(2)
        # The files are too large to be merged, so this only writes the summary.
        run([binary, "compact", folder])
        rows.append([str(count), count * file.stat().st_size / 1e12, *plan(binary, folder)])
    print_table("Planning", ["files", "TB", "open s", "query s", "scheduler MiB"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(sys.argv[1], sys.argv[2], Path(name))
