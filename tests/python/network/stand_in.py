"""A server on loopback that is enough of a web server, and of S3, Google Cloud and Azure for single
objects. It can be slow, silent or odd."""

import json
import os
import random
import subprocess
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pyarrow as pa

SCHEMES = ["s3", "gs", "az", "http"]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def parse_request(self):
        is_valid = super().parse_request()
        if is_valid:
            self.name = self.path.split("?")[0].replace("%2E", ".").removeprefix("/lake/")
            self.server.requests.append(self.command)
            self.server.before(self)
        return is_valid

    def reply(self, status, body=b"", headers=()):
        server = self.server
        self.send_response(status)
        for name, value in dict(headers).items():
            if name not in server.omits:
                self.send_header(name, value)
        if server.is_chunked:
            self.send_header("Transfer-Encoding", "chunked")
        else:
            self.send_header("Content-Length", len(body))
        self.end_headers()
        if self.command == "HEAD":
            return
        step = len(body) // 10 + 1
        for start in range(0, len(body), step):
            piece = body[start : start + step]
            self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece) if server.is_chunked else piece)
            server.after_piece(self)
        if server.is_chunked:
            self.wfile.write(b"0\r\n\r\n")

    def do_HEAD(self):
        if self.server.head_status:
            self.reply(self.server.head_status)
        else:
            self.do_GET()

    def do_GET(self):
        body = self.server.files.get(self.name)
        if body is None:
            return self.reply(404, b"<html>Not here</html>")
        headers = {
            "ETag": self.server.tag(body),
            "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT",
        }
        span = self.headers["Range"]
        if span is None or "Content-Range" in self.server.omits:
            return self.reply(200, body, headers)
        first, last = map(int, span.removeprefix("bytes=").split("-"))
        if first >= len(body):
            return self.reply(416, b"", {"Content-Range": f"bytes */{len(body)}"})
        last = min(last, len(body) - 1)
        headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
        return self.reply(206, body[first : last + 1], headers)

    def do_PUT(self):
        size, body = int(self.headers["Content-Length"]), bytearray()
        while len(body) < size:
            piece = self.rfile.read(min(size - len(body), 1 << 16))
            if not piece:
                return
            body += piece
            self.server.after_taking(len(body))
        self.server.files[self.name] = bytes(body)
        self.reply(201, b"", {"ETag": self.server.tag(body)})

    def do_PROPFIND(self):
        if self.server.listing is None:
            self.reply(501)
        else:
            self.reply(207, self.server.listing, {"Content-Type": "application/xml"})


class StandIn(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.files, self.requests = folder, {}, []
        self.omits, self.is_chunked, self.head_status, self.listing = (), False, None, None
        self.before = self.after_piece = self.after_taking = lambda _: None
        self.tag = lambda body: f'"{zlib.crc32(body):x}"'
        self.closed = threading.Event()
        self.endpoint = f"http://127.0.0.1:{self.server_port}"
        account = dict.fromkeys(["client_email", "private_key", "private_key_id"], "")
        self.environment = {
            "AWS_ENDPOINT": self.endpoint,
            "AWS_ALLOW_HTTP": "true",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_REGION": "us-east-1",
            "GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(
                account | {"gcs_base_url": self.endpoint, "disable_oauth": True}
            ),
            "AZURE_STORAGE_ENDPOINT": self.endpoint,
            "AZURE_ALLOW_HTTP": "true",
            "AZURE_STORAGE_ACCOUNT_NAME": "dummy",
            "AZURE_STORAGE_ACCOUNT_KEY": "ZHVtbXk=",
        }

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients hang up on a silent server."""

    def fall_silent(self, *_):
        self.closed.wait()

    def pause(self, seconds):
        return lambda _: time.sleep(seconds)

    def url(self, scheme, name):
        return f"{self.endpoint}/lake/{name}" if scheme == "http" else f"{scheme}://lake/{name}"

    def attempt(self, *arguments, **variables):
        return subprocess.run(
            [os.environ["TIMEPACK"], *arguments],
            cwd=self.folder,
            env=self.environment | variables,
            capture_output=True,
            text=True,
            check=False,
            timeout=60,
        )

    def run(self, *arguments, **variables):
        ran = self.attempt(*arguments, **variables)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    def fail(self, *arguments, **variables):
        ran = self.attempt(*arguments, **variables)
        assert ran.returncode != 0, ran.stdout
        return ran.stderr

    def query(self, query, **variables):
        return self.run("sql", query, "--format", "csv", **variables).splitlines()[1:]

    def pack(self, values):
        """The bytes of a file with one column, `x`. The same rows are left in `in.arrow`."""
        table = pa.table({"x": values})
        with pa.ipc.new_file(self.folder / "in.arrow", table.schema) as out:
            out.write_table(table)
        self.run("pack", "in.arrow", "-o", "in.timepack", "--force", "--level", "fast")
        return (self.folder / "in.timepack").read_bytes()


def noise(rows, seed=1):
    """Values that take eight bytes each, however they are packed."""
    return memoryview(random.Random(seed).randbytes(8 * rows)).cast("q").tolist()
