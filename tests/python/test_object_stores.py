"""The command against an S3 server on loopback, which also serves plain HTTP."""

import os
import random
import subprocess
import threading
from datetime import timedelta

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
        return self.app(request, respond)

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
