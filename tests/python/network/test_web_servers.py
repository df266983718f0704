"""Web servers that are not WebDAV, or that leave something out."""

import pytest

from .stand_in import noise

VALUES = noise(150_000)

QUIRKS = {
    "chunked": {"is_chunked": True},
    **{f"head {status}": {"head_status": status} for status in [200, 403, 404, 405, 501]},
    "bare": {"is_chunked": True, "head_status": 405, "omits": ["ETag", "Last-Modified"]},
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_every_command_reads_from_an_odd_server(server, quirk):
    server.files = {"a.timepack": server.pack(VALUES), "a.csv": b"x\n1\n2\n"}
    vars(server).update(QUIRKS[quirk])
    url = server.url("http", "a.timepack")
    assert server.query(f"SELECT count(*) FROM '{url}' WHERE x % 2 = 0") == [
        str(sum(value % 2 == 0 for value in VALUES))
    ]
    assert server.query(f"SELECT sum(x) FROM '{server.url('http', 'a.csv')}'") == ["3"]
    assert ": ok" in server.run("verify", url)
    server.run("unpack", url, "-o", "out.csv")
    assert (server.folder / "out.csv").read_text().split()[1:] == list(map(str, VALUES))
    assert "PROPFIND" not in server.requests


@pytest.mark.parametrize("head_status", [None, 403, 405])
def test_a_missing_file_is_only_missing(server, head_status):
    server.head_status = head_status
    url = server.url("http", "nope.timepack")
    assert f"no timepack file is at {url}" in server.fail("sql", f"SELECT * FROM '{url}'")
    for arguments in [
        ["inspect", url],
        ["unpack", url, "-o", "out.csv"],
        ["sql", f"SELECT * FROM timepack_chunks('{url}')"],
        ["sql", f"SELECT * FROM '{server.url('http', 'nope.parquet')}'"],
    ]:
        error = server.fail(*arguments)
        assert "nope." in error and "html" not in error
    assert "PROPFIND" not in server.requests


def test_an_empty_file_is_not_taken_for_a_missing_one(server):
    server.files["a.timepack"], server.head_status = b"", 405
    assert "not a timepack file" in server.fail("inspect", server.url("http", "a.timepack"))


def test_a_folder_needs_a_server_that_lists(server):
    packed = server.files["t/a.timepack"] = server.pack([1, 2])
    url = server.url("http", "t/")
    create = f"CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION '{url}'"
    assert "does not list folders" in server.fail("sql", create)
    assert server.requests.count("PROPFIND") == 1

    server.listing = f"""<multistatus xmlns="DAV:"><response><href>/lake/t/a.timepack</href>
        <propstat><prop><getlastmodified>Mon, 01 Jan 2024 00:00:00 GMT</getlastmodified>
        <getcontentlength>{len(packed)}</getcontentlength><resourcetype/></prop>
        <status>HTTP/1.1 200 OK</status></propstat></response></multistatus>""".encode()
    assert server.query(f"SELECT sum(x) FROM '{url}'") == ["3"]


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_server_without_ranges_serves_small_files(server, is_chunked):
    server.files = {"small.timepack": server.pack(VALUES), "large.timepack": bytes(9 << 20)}
    server.omits, server.is_chunked = ["Content-Range"], is_chunked
    assert ": ok" in server.run("verify", server.url("http", "small.timepack"))
    large = server.url("http", "large.timepack")
    assert "does not answer range requests" in server.fail("inspect", large)
