"""A request may take any time, as long as it is never silent for too long."""

import time

import pytest

from .stand_in import SCHEMES, noise

OWN_VARIABLES = {
    "s3": "AWS_TIMEOUT",
    "gs": "GOOGLE_TIMEOUT",
    "az": "AZURE_TIMEOUT",
    "http": "TIMEPACK_TIMEOUT",
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_slow_download_ends_in_one_request(server, scheme):
    server.files["a.csv"] = b"x\n" + b"1\n" * 1000
    server.after_piece = server.pause(0.25)
    query = f"SELECT sum(x) FROM '{server.url(scheme, 'a.csv')}'"
    assert server.query(query, **{OWN_VARIABLES[scheme]: "1s"}) == ["1000"]
    assert server.requests.count("GET") == 1


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_slow_upload_ends_in_one_request(server, scheme):
    packed = server.pack(noise(80_000))
    server.after_taking = server.pause(0.25)
    arguments = ["pack", "in.arrow", "--level", "fast", "-o", server.url(scheme, "a.timepack")]
    server.run(*arguments, **{OWN_VARIABLES[scheme]: "1s"})
    assert server.files["a.timepack"] == packed
    assert server.requests.count("PUT") == 1


def test_an_upload_outlasts_the_allowance_for_buffers(server):
    packed = server.pack(noise(900_000))
    server.after_taking = lambda taken: time.sleep(0.22 if taken < 3 << 20 else 0)
    server.run(
        "pack", "in.arrow", "--level", "fast", "-o", "s3://lake/a.timepack", AWS_TIMEOUT="1s"
    )
    assert server.files["a.timepack"] == packed
    assert server.requests.count("PUT") == 1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("moment", ["before", "after_piece", "after_taking"])
def test_silence_ends_a_request(server, scheme, moment):
    server.files["a.timepack"] = server.pack(noise(20_000))
    setattr(server, moment, server.fall_silent)
    if moment == "after_taking":
        arguments = ["pack", "in.arrow", "--force", "-o", server.url(scheme, "b.timepack")]
    else:
        arguments = ["verify", server.url(scheme, "a.timepack")]
    ran = server.attempt(*arguments, TIMEPACK_TIMEOUT="0.2")
    assert ran.returncode != 0
    assert "silent for 200ms; set TIMEPACK_TIMEOUT" in ran.stdout + ran.stderr


def test_a_download_that_stalls_once_goes_on(server):
    server.files["a.csv"] = b"x\n" + b"1\n" * 1000
    server.after_piece = lambda request: request.headers["Range"] or server.fall_silent()
    query = f"SELECT sum(x) FROM '{server.url('http', 'a.csv')}'"
    assert server.query(query, TIMEPACK_TIMEOUT="1s") == ["1000"]


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan"])
def test_a_bad_timeout_is_refused(server, text):
    error = server.fail("inspect", server.url("http", "a.timepack"), TIMEPACK_TIMEOUT=text)
    assert "TIMEPACK_TIMEOUT" in error and "90s" in error
