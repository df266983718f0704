"""The command against an S3 server on loopback, which also serves plain HTTP."""

import os
import random
import subprocess
import threading
from datetime import timedelta
from pathlib import Path

import boto3
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from moto.s3.models import s3_backends
from werkzeug.serving import make_server


class Lake:
    def __init__(self, folder):
        self.folder, self.requests = folder, []
        # Sees each request first, and may change it or return the status to fail it with.
        self.meddle = None
        self.app = DomainDispatcherApplication(create_backend_app)
        self.server = make_server("127.0.0.1", 0, self.serve, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self.server.server_port}"
        self.environment = {
            "AWS_ENDPOINT": self.endpoint,
            "AWS_ALLOW_HTTP": "true",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_REGION": "us-east-1",
        }
        self.client = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            aws_access_key_id="dummy",
            aws_secret_access_key="dummy",
            region_name="us-east-1",
        )

    def serve(self, request, respond):
        self.requests.append(
            (request["REQUEST_METHOD"], request["QUERY_STRING"], request.get("HTTP_RANGE"))
        )
        if self.meddle and (status := self.meddle(request)):
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            respond(status, [("Content-Length", "0")])
            return []
        return self.app(request, respond)

    def carry_out(self, request):
        """Does what a request asks, and drops the answer."""
        list(self.app(request, lambda *answer: None))
        request["CONTENT_LENGTH"] = "0"

    def unfinished_uploads(self):
        return self.client.list_multipart_uploads(Bucket="lake").get("Uploads", [])

    def attempt(self, *arguments):
        self.requests.clear()
        command = [os.environ["TIMEPACK"], *arguments]
        return subprocess.run(
            command,
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            check=False,
        )

    def run(self, *arguments):
        ran = self.attempt(*arguments)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    def query(self, query):
        return self.run("sql", query, "--format", "csv").splitlines()[1:]

    def keys(self, prefix):
        listed = self.client.list_objects_v2(Bucket="lake", Prefix=prefix)
        return [entry["Key"] for entry in listed.get("Contents", [])]


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    lake = Lake(tmp_path_factory.mktemp("lake"))
    threading.Thread(target=lake.server.serve_forever, daemon=True).start()
    lake.client.create_bucket(Bucket="lake")
    lake.client.put_object(Bucket="lake", Key="in.csv", Body=b"site;kw\na;1,5\nb;2,25\n")
    yield lake
    lake.server.shutdown()


@pytest.fixture(autouse=True)
def stop_meddling(lake):
    yield
    lake.meddle = None


def test_a_large_file_goes_up_in_parts_and_a_narrow_query_reads_little(lake):
    rows = 2_000_000
    noise = pa.array(memoryview(random.Random(1).randbytes(8 * rows)).cast("q"))
    table = pa.table({"ts": pa.array(range(rows), pa.timestamp("ms")), "noise": noise})
    pq.write_table(table, lake.folder / "big.parquet")
    lake.run("pack", "big.parquet", "-o", "s3://lake/big.timepack")
    assert sum("partNumber" in query for _, query, _ in lake.requests) == 2

    second = "ts >= '1970-01-01 00:20:00' AND ts < '1970-01-01 00:20:01'"
    answer = lake.query(f"SELECT noise FROM 's3://lake/big.timepack' WHERE {second} ORDER BY ts")
    assert list(map(int, answer)) == noise[1_200_000:1_201_000].to_pylist()
    spans = [span[6:].split("-") for method, _, span in lake.requests if method == "GET"]
    assert len(lake.requests) <= 10, lake.requests
    assert sum(int(last) - int(first) + 1 for first, last in spans) < 8 * rows / 100


def test_a_full_rollup_fetches_each_byte_about_once(lake):
    columns = "value * value % 1000003 * value % 999983 AS a, value * value % 1009 * value AS b"
    lake.run("sql", f"COPY (SELECT {columns} FROM range(3000000)) TO 's3://lake/all.timepack'")
    size = lake.client.head_object(Bucket="lake", Key="all.timepack")["ContentLength"]
    answer = lake.query("SELECT min(a + b) FROM 's3://lake/all.timepack'")
    assert list(map(int, answer)) == [0]
    spans = [span[6:].split("-") for method, _, span in lake.requests if method == "GET"]
    assert size * 0.9 < sum(int(last) - int(first) + 1 for first, last in spans) < size * 1.3


def test_urls_work_wherever_paths_do(lake):
    lake.run("pack", "s3://lake/in.csv", "-o", "s3://lake/a b.timepack")
    assert (
        "--force" in lake.attempt("pack", "s3://lake/in.csv", "-o", "s3://lake/a b.timepack").stderr
    )
    lake.run("unpack", "s3://lake/a b.timepack", "-o", "s3://lake/out.csv")
    assert lake.client.get_object(Bucket="lake", Key="out.csv")["Body"].read() == (
        b"site,kw\na,1.5\nb,2.25\n"
    )
    lake.query("COPY (SELECT * FROM 's3://lake/in.csv') TO 's3://lake/copy.timepack'")
    lake.client.put_object_acl(Bucket="lake", Key="copy.timepack", ACL="public-read")
    for url in ["s3://lake/copy.timepack", f"{lake.endpoint}/lake/copy.timepack"]:
        assert lake.query(f"SELECT sum(kw) FROM '{url}'") == ["3.75"]
        assert "1.5 to 2.25" in lake.run("inspect", url)
        assert "ok, 2 rows" in lake.run("verify", url)
    assert "nope.timepack" in lake.attempt("inspect", "s3://lake/nope.timepack").stderr
    assert "use s3, gs, az" in lake.attempt("inspect", "ftp://127.0.0.1/x.timepack").stderr


def test_a_remote_folder_grows_and_is_compacted(lake):
    for _ in range(2):
        lake.run("pack", "s3://lake/in.csv", "-o", "s3://lake/t/", "--partition-by", "site")
    create = "CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION 's3://lake/t/'"
    lake.query(f"{create}; INSERT INTO t VALUES (1.0, 'c')")
    assert len(lake.keys("t/")) == 5

    claim = "t/site=a/.timepack-compact"
    lake.client.put_object(Bucket="lake", Key=claim, Body=b"another run")
    assert "already being compacted" in lake.attempt("compact", "s3://lake/t/").stderr
    held = s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_object("lake", claim)
    held.last_modified -= timedelta(minutes=11)
    lake.run("compact", "s3://lake/t/")

    assert len(lake.keys("t/")) == 3
    assert lake.run("verify", "s3://lake/t/").count(": ok") == 3
    by_site = "SELECT site, sum(kw) FROM 's3://lake/t/' GROUP BY 1 ORDER BY 1"
    assert lake.query(by_site) == ["a,3.0", "b,4.5", "c,1.0"]


def add_twice(lake, folder):
    for _ in range(2):
        lake.run("pack", "s3://lake/in.csv", "-o", f"s3://lake/{folder}")


def test_a_key_is_as_typed(lake):
    names = ["run#1", "run#2", "a%20b", "a b", "why?"]
    for value, name in enumerate(names):
        (lake.folder / "n.csv").write_text(f"n\n{value}\n")
        url = f"s3://lake/typed/{name}"
        lake.run("pack", "n.csv", "-o", f"{url}.timepack")
        lake.run("unpack", f"{url}.timepack", "-o", f"{url}.csv")
        lake.query(f"COPY (SELECT * FROM '{url}.csv') TO '{url}.parquet'")
    endings = ["csv", "parquet", "timepack"]
    assert lake.keys("typed/") == sorted(f"typed/{a}.{b}" for a in names for b in endings)
    for ending in endings:
        each = (f"SELECT n FROM 's3://lake/typed/{name}.{ending}'" for name in names)
        assert lake.query(f"{' UNION ALL '.join(each)} ORDER BY n") == list("01234")
        assert lake.query(f"SELECT sum(n) FROM 's3://lake/typed/a*.{ending}'") == ["5"]
    assert lake.run("verify", "s3://lake/typed/").count(": ok") == len(names)


@pytest.mark.parametrize("ignored", [["NONE_MATCH"], ["MATCH"], ["NONE_MATCH", "MATCH"]])
def test_a_store_that_ignores_conditions_is_not_compacted(lake, ignored):
    folder = f"lax-{'-'.join(ignored)}/"
    add_twice(lake, folder)
    before = lake.keys(folder)

    def drop_conditions(request):
        for condition in ignored:
            request.pop(f"HTTP_IF_{condition}", None)

    lake.meddle = drop_conditions
    assert "conditional writes" in lake.attempt("compact", f"s3://lake/{folder}").stderr
    assert lake.keys(folder) == before


def test_a_put_whose_answer_is_lost_does_not_lose_to_itself(lake):
    add_twice(lake, "retried/")
    puts = []

    def lose_every_first_answer(request):
        is_conditional = "HTTP_IF_NONE_MATCH" in request or "HTTP_IF_MATCH" in request
        if request["REQUEST_METHOD"] == "PUT" and is_conditional:
            puts.append(request["PATH_INFO"])
            if len(puts) % 2:
                lake.carry_out(request)
                return "503 Service Unavailable"

    lake.meddle = lose_every_first_answer
    lake.run("compact", "s3://lake/retried/")
    assert len(lake.keys("retried/")) == 1
    assert lake.query("SELECT count(*) FROM 's3://lake/retried/'") == ["4"]
    lake.run("pack", "s3://lake/in.csv", "-o", "s3://lake/retried.timepack")
    assert puts[-2:] == ["/lake/retried.timepack"] * 2


def test_an_object_that_appears_meanwhile_is_not_replaced(lake):
    def get_there_first(request):
        if request["REQUEST_METHOD"] == "PUT":
            lake.meddle = None
            lake.client.put_object(Bucket="lake", Key="race.timepack", Body=b"theirs")

    lake.meddle = get_there_first
    ran = lake.attempt("pack", "s3://lake/in.csv", "-o", "s3://lake/race.timepack")
    assert "already exists" in ran.stderr
    assert lake.client.get_object(Bucket="lake", Key="race.timepack")["Body"].read() == b"theirs"


def test_stray_keys_are_passed_over(lake):
    add = ["pack", "s3://lake/in.csv", "-o", "s3://lake/stray/"]
    for _ in range(2):
        lake.run(*add, "--partition-by", "site")
    for key in ["/a", "/b", "Icon\r", "site=a//c.timepack", "site=a/Icon\r", "site=b/./d", "z//"]:
        lake.client.put_object(Bucket="lake", Key=f"stray/{key}", Body=b"stray")
    total = "SELECT sum(kw) FROM 's3://lake/stray/'"
    assert lake.query(total) == ["7.5"]
    assert "is partitioned by site" in lake.attempt(*add).stderr
    lake.run("compact", "s3://lake/stray/")
    assert lake.run("verify", "s3://lake/stray/").count(": ok") == 2
    assert lake.query(total) == ["7.5"]


@pytest.mark.parametrize(("status", "files"), [("400 Bad Request", 0), ("403 Forbidden", 1)])
def test_a_write_goes_on_without_a_listing_only_if_that_is_forbidden(lake, status, files):
    lake.meddle = lambda request: "list-type" in request["QUERY_STRING"] and status
    ran = lake.attempt("pack", "s3://lake/in.csv", "-o", f"s3://lake/blind-{files}/")
    lake.meddle = None
    assert (ran.returncode, len(lake.keys(f"blind-{files}/"))) == (1 - files, files)


def write_noise(lake, partitions, megabytes):
    """Rows that do not compress, with so many `megabytes` in each of the partitions `k`."""
    values = random.Random(1).randbytes(megabytes << 20)
    noise = pa.array(memoryview(values).cast("q"), size=len(values) // 8)
    schema = pa.schema({"k": pa.int8(), "noise": pa.int64()})
    with pa.ipc.new_file(lake.folder / "noise.arrow", schema) as out:
        for k in range(partitions):
            out.write(pa.record_batch([pa.repeat(pa.scalar(k, "int8"), len(noise)), noise], schema))


@pytest.mark.parametrize("failing", ["partNumber=2", "completion"])
@pytest.mark.parametrize("target", [["failed.timepack"], ["failed/", "--partition-by", "k"]])
def test_a_failed_upload_leaves_neither_parts_nor_files(lake, failing, target):
    write_noise(lake, 2, 11)

    def fail(request):
        query = request["QUERY_STRING"]
        is_completion = request["REQUEST_METHOD"] == "POST" and "uploadId" in query
        is_failing = is_completion if failing == "completion" else failing in query
        return is_failing and "k=0" not in request["PATH_INFO"] and "400 Bad Request"

    lake.meddle = fail
    output = [f"s3://lake/{target[0]}", *target[1:]]
    ran = lake.attempt("pack", "noise.arrow", "--level", "fast", "-o", *output)
    assert "400 Bad Request" in ran.stderr
    assert (lake.keys("failed"), lake.unfinished_uploads()) == ([], [])


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")
def test_a_partitioned_write_does_not_hold_its_output_in_memory(lake):
    partitions, megabytes = 100, 6
    write_noise(lake, partitions, megabytes)
    pack = ["pack", "noise.arrow", "--level", "fast", "--partition-by", "k", "-o", "s3://lake/m/"]
    peaks = []

    def measure(request):
        if request["REQUEST_METHOD"] == "PUT":
            status = Path(f"/proc/{process.pid}/status").read_text()
            peaks.append(int(status.split("VmHWM:")[1].split()[0]) >> 10)
            return "400 Bad Request"

    lake.meddle = measure
    command = [os.environ["TIMEPACK"], *pack]
    process = subprocess.Popen(command, cwd=lake.folder, env=lake.environment)
    process.wait()
    (lake.folder / "noise.arrow").unlink()
    assert peaks[0] < partitions * megabytes


def test_a_table_lives_in_a_bucket(lake):
    def feed(text, *flags):
        command = [os.environ["TIMEPACK"], "pack", "-", "-o", "s3://lake/live/", *flags]
        command += ["--series", "site", "--time", "n", "--partition-by", "site"]
        subprocess.run(
            command, input=f"site,n,kw\n{text}", text=True, env=lake.environment, check=True
        )

    feed("".join(f"s{n % 20},{n},1\n" for n in range(60)), "--follow")
    feed("s1,1,5\ns2,2,1\ns3,99,7\n", "--upsert")
    assert lake.query("DELETE FROM 's3://lake/live/' WHERE n < 1 OR site = 's19'") == ["4"]
    assert lake.query("SELECT count(*), sum(kw) FROM 's3://lake/live/'") == ["57,67"]
    notes = [key for key in lake.keys("live/") if "/." in key or "0-change" in key]
    assert notes == ["live/.timepack-summary"]

    assert lake.query("SELECT kw FROM 's3://lake/live/' WHERE n = 99") == ["7"]
    assert len(lake.requests) < 10, lake.requests
    lake.run("unpack", "s3://lake/live/", "-o", "live.parquet")
    assert pq.read_metadata(lake.folder / "live.parquet").num_rows == 57
