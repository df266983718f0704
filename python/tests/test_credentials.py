"""A store follows the environment's variables, against two servers on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pyarrow as pa
import pytest
import timepack


class Bucket(BaseHTTPRequestHandler):
    """Serves one small file to the holder of one key."""

    def log_message(self, *_):
        pass

    def do_GET(self):
        body = self.server.body
        if f"Credential={self.server.key}/" not in self.headers["Authorization"]:
            return self.send_error(403)
        self.send_response(206 if self.headers["Range"] else 200)
        first, last = map(int, self.headers.get("Range", f"bytes=0-{len(body) - 1}")[6:].split("-"))
        self.send_header("Content-Range", f"bytes {first}-{last}/{len(body)}")
        self.send_header("Content-Length", last + 1 - first)
        self.send_header("ETag", '"1"')
        self.send_header("Last-Modified", "Mon, 01 Jan 2024 00:00:00 GMT")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[first : last + 1])
        return None

    do_HEAD = do_GET


@pytest.fixture
def serve(tmp_path):
    servers = []

    def serve(value, key):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Bucket)
        timepack.write_table(pa.table({"x": [value]}), tmp_path / f"{value}.timepack")
        server.body, server.key = (tmp_path / f"{value}.timepack").read_bytes(), key
        threading.Thread(target=server.serve_forever, daemon=True).start()
        servers.append(server)
        return f"http://127.0.0.1:{server.server_port}"

    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()


def test_new_keys_and_a_new_endpoint_count_at_once(serve, monkeypatch):
    url = "s3://credentials/a.timepack"
    monkeypatch.setenv("AWS_ALLOW_HTTP", "true")
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "expired")
    monkeypatch.delenv("AWS_ENDPOINT_URL", raising=False)
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
    monkeypatch.setenv("AWS_ENDPOINT", serve(1, "fresh"))
    with pytest.raises(Exception, match="403"):
        timepack.read_table(url)

    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "fresh")
    assert timepack.read_table(url)["x"].to_pylist() == [1]
    opened = timepack.dataset(url)

    monkeypatch.setenv("AWS_ENDPOINT", serve(2, "fresh"))
    assert timepack.read_table(url)["x"].to_pylist() == [2]
    assert opened.to_table()["x"].to_pylist() == [2]
