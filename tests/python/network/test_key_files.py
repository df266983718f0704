"""A store is set up anew when its file of keys changes. The Python package's tests do the same with
variables, which the command's own environment cannot show."""

import os

from .stand_in import StandIn


def test_a_new_key_file_counts_from_the_next_statement(server, tmp_path):
    key_file = tmp_path / "key.json"
    key_file.write_text(server.environment.pop("GOOGLE_SERVICE_ACCOUNT_KEY"))
    os.utime(key_file, (1e9, 1e9))
    server.files = {"a.timepack": server.pack([1]), "switch.csv": b"x\n0\n"}
    with StandIn(tmp_path) as other:
        other.files["a.timepack"] = other.pack([2])

        def before(request):
            if request.name == "switch.csv":
                key_file.write_text(other.environment["GOOGLE_SERVICE_ACCOUNT_KEY"])

        server.before = before
        urls = ["gs://lake/a.timepack", server.url("http", "switch.csv"), "gs://lake/a.timepack"]
        script = ";".join(f"SELECT x FROM '{url}'" for url in urls)
        lines = server.query(script, GOOGLE_SERVICE_ACCOUNT=str(key_file))
    assert [line for line in lines if line.isdigit()] == ["1", "0", "2"]
