"""A file on a server that is replaced between any two requests of a read."""

import itertools

import pytest

from .stand_in import noise

OLD = noise(70_000)

# The same values in another order make a file of the same size, with the same statistics.
SUCCESSORS = {
    "same size": OLD[1::-1] + OLD[2:-2] + OLD[:-3:-1],
    "shorter": OLD[:10],
    "longer": noise(90_000, seed=2),
}


def replace_after(server, requests, old, new):
    server.files["a.timepack"], count = old, itertools.count()

    def before(_):
        if next(count) == requests:
            server.files["a.timepack"] = new

    server.before = before


@pytest.mark.parametrize("successor", SUCCESSORS)
@pytest.mark.parametrize(
    ("scheme", "omits"), [("s3", []), ("http", []), ("http", ["ETag", "Last-Modified"])]
)
def test_a_read_has_one_file_or_says_to_try_again(server, scheme, omits, successor):
    old, new = server.pack(OLD), server.pack(SUCCESSORS[successor])
    assert (len(old) == len(new)) == (successor == "same size")
    server.omits, url = omits, server.url(scheme, "a.timepack")
    answers = [["x", *map(str, values)] for values in [OLD, SUCCESSORS[successor]]]
    for arguments in [["sql", f"SELECT x FROM '{url}'", "--format", "csv"], ["verify", url]]:
        refusals = 0
        for requests in itertools.count(1):
            replace_after(server, requests, old, new)
            ran = server.attempt(*arguments)
            if ran.returncode != 0:
                said = ran.stderr + ran.stdout[-500:]
                assert "was replaced" in said and "try again" in said
                assert "damaged" not in said
                refusals += 1
            elif arguments[0] == "sql":
                assert sorted(ran.stdout.split()) in map(sorted, answers)
            if server.files["a.timepack"] is old:
                break
        assert refusals > 0


def test_mirrors_with_tags_of_their_own_hold_the_same_file(server):
    server.files["a.timepack"] = server.pack(OLD)
    tags = itertools.count()
    server.tag = lambda _: f'W/"{next(tags)}"'
    assert ": ok" in server.run("verify", server.url("http", "a.timepack"))


def test_a_session_keeps_nothing_of_a_file_that_has_no_version(server):
    old, new = server.pack([1, 2]), server.pack([3, 4])
    assert len(old) == len(new)
    server.omits = ["ETag", "Last-Modified"]
    server.files = {"a.timepack": old, "switch.csv": b"x\n0\n"}

    def before(request):
        if request.name == "switch.csv":
            server.files["a.timepack"] = new

    server.before = before
    names = ["a.timepack", "switch.csv", "a.timepack"]
    script = ";".join(f"SELECT max(x) FROM '{server.url('http', name)}'" for name in names)
    assert [line for line in server.query(script) if line.isdigit()] == ["2", "0", "4"]
