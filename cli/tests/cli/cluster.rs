//! A scheduler and two executors, as processes on loopback.

use std::io::{BufRead, BufReader};
use std::process::Child;
use std::time::{Duration, Instant};

use crate::run::Folder;

const QUERIES: &str = include_str!("../../../benches/queries/fleet.sql");
const TABLE: &str = "CREATE EXTERNAL TABLE fleet STORED AS TIMEPACK LOCATION 'fleet.timepack';";
const ROWS: u64 = 8 * 129_600;

/// Eight of the benchmark's hosts. Floats are quarters, so sums do not depend on their order.
const FLEET: &str = "COPY (
    SELECT to_timestamp_millis(1767225600000 + 10000 * tick) AS ts,
        'host_' || lpad(CAST(17 + 25 * host AS TEXT), 3, '0') AS host,
        'region_' || CAST(host % 3 AS TEXT) AS region,
        noise % 401 / 4.0 AS cpu, tick % 400 / 4.0 AS mem,
        CASE WHEN noise % 500 > 0 THEN 30 + noise % 113 / 4.0 END AS temp,
        CAST(noise % 4000 AS INT) AS fan_rpm, value AS net_bytes
    FROM (SELECT value, value / 129600 AS host, value % 129600 AS tick,
        value * value % 1000003 AS noise FROM range(8 * 129600))
    ORDER BY net_bytes
) TO 'fleet.timepack' OPTIONS (level 'fast')";

/// A process that ends with the test.
struct Server(Child);

impl Server {
    /// Returns once it listens, with what it said of that.
    fn start(folder: &Folder, arguments: &[&str]) -> (Self, String) {
        let mut server = Self(folder.command(arguments).spawn().unwrap());
        let mut line = String::new();
        BufReader::new(server.0.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        let said = line.trim().split_once(" listening on ").unwrap_or_else(|| panic!("{line}"));
        (server, said.1.to_owned())
    }

    /// What it has read from files, where the system says.
    fn bytes_read(&self) -> Option<u64> {
        let counts = std::fs::read_to_string(format!("/proc/{}/io", self.0.id())).ok()?;
        counts.lines().find_map(|line| line.strip_prefix("rchar: ")?.parse().ok())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

struct Cluster {
    executors: Vec<Server>,
    _scheduler: Server,
    address: String,
    /// The client's folder. The servers run elsewhere, so a relative path would mislead them.
    folder: Folder,
    _elsewhere: Folder,
}

impl Cluster {
    fn start(executor_timeout: &str) -> Self {
        let (folder, elsewhere) = (Folder::new(), Folder::new());
        assert_eq!(folder.query(FLEET), ROWS.to_string());
        let (scheduler, address) = Server::start(
            &elsewhere,
            &["scheduler", "--port", "0", "--executor-timeout", executor_timeout],
        );
        assert!(address.starts_with("127.0.0.1:"), "{address}");
        let start_executor = |_| {
            let arguments =
                ["executor", "--scheduler", &address, "--cores", "1", "--work-dir", "."];
            let (executor, addresses) = Server::start(&elsewhere, &arguments);
            assert_eq!(addresses.matches("127.0.0.1:").count(), 2, "{addresses}");
            executor
        };
        let executors = (0..2).map(start_executor).collect();
        Self { executors, _scheduler: scheduler, address, folder, _elsewhere: elsewhere }
    }

    fn arguments<'a>(&'a self, script: &'a str) -> [&'a str; 6] {
        ["sql", script, "--format", "csv", "--cluster", &self.address]
    }

    fn answer(&self, script: &str) -> String {
        self.folder.succeed(&self.arguments(script))
    }

    fn assert_as_one_process(&self, query: &str) {
        let script = format!("{TABLE} {query}");
        let alone = self.folder.succeed(&["sql", &script, "--format", "csv"]);
        assert!(alone.lines().count() > 1, "{query} has no rows");
        assert_eq!(self.answer(&script), alone, "{query}");
    }

    /// What each executor reads for `query`.
    fn bytes_read(&self, query: &str) -> Option<[u64; 2]> {
        let so_far = || Some([self.executors[0].bytes_read()?, self.executors[1].bytes_read()?]);
        let before = so_far()?;
        self.answer(&format!("{TABLE} {query}"));
        let after = so_far()?;
        Some([after[0] - before[0], after[1] - before[1]])
    }
}

#[test]
fn queries_give_the_answers_of_one_process_and_share_the_work() {
    let cluster = Cluster::start("120");
    for (_name, query) in QUERIES.split("-- ").filter_map(|named| named.split_once('\n')) {
        cluster.assert_as_one_process(query);
    }
    for query in [
        "SELECT time_bucket(INTERVAL '3 days', ts) AS t, max(cpu), first_value(mem ORDER BY net_bytes) FROM fleet GROUP BY t ORDER BY t",
        "SELECT count(*), count(temp), min(host) FROM fleet",
        "SELECT count(*) FROM fleet a JOIN fleet b ON a.net_bytes = b.fan_rpm WHERE a.cpu > 99 AND b.mem = 0",
        "SELECT timepack_len(timepack_encode(cpu ORDER BY ts)) FROM fleet WHERE host = 'host_017'",
        "SELECT a.host, count(b.ts), sum(b.cpu) FROM (SELECT * FROM fleet WHERE cpu > 99) a ASOF JOIN (SELECT * FROM fleet WHERE mem < 1) b MATCH_CONDITION (a.ts > b.ts) USING (host) GROUP BY 1 ORDER BY 1",
        "SELECT n, cpu FROM (VALUES (7.5), (900000.5)) v(n) ASOF JOIN 'fleet.timepack' MATCH_CONDITION (n <= net_bytes) ORDER BY n",
        "SELECT region, time_bucket_gapfill(INTERVAL '1 hour', ts) AS h, count(*), locf(max(cpu)) FROM fleet WHERE fan_rpm < 2 GROUP BY 1, 2 ORDER BY 1, 2",
        "SELECT time_bucket_gapfill(INTERVAL '1 day', ts) AS d, max(cpu) FROM 'fleet.timepack' WHERE ts BETWEEN '2025-12-30' AND '2026-01-02' GROUP BY d ORDER BY d",
        "SELECT host, round(counter_rate(net_bytes, ts), 6) FROM fleet GROUP BY host ORDER BY host",
        // Names with dots.
        "SELECT host, max(cpu) FROM 'fleet.timepack' WHERE cpu + 1 > 2 GROUP BY host ORDER BY host",
        "SELECT * FROM './fleet.timepack' WHERE net_bytes = (SELECT max(fan_rpm) FROM 'fleet.timepack')",
        r#"SELECT "A.b".cpu FROM fleet "A.b" JOIN 'fleet.timepack' USING (net_bytes) WHERE "A.b".net_bytes = 5"#,
        "SELECT DISTINCT region, 1 FROM 'fleet.timepack' UNION SELECT host, 2 FROM 'fleet.timepack' ORDER BY 1",
        "SELECT ts, locf(temp) OVER (ORDER BY ts) FROM 'fleet.timepack' WHERE net_bytes < 3 ORDER BY ts",
    ] {
        cluster.assert_as_one_process(query);
    }

    let too_many = "SELECT ts FROM 'fleet.timepack' LIMIT 4294967297";
    cluster.folder.assert_fails(&cluster.arguments(too_many), 1, "below 2^32");
    let filtered = "SELECT array_agg(cpu) FILTER (WHERE cpu > 1) OVER () FROM 'fleet.timepack'";
    cluster.folder.assert_fails(&cluster.arguments(filtered), 1, "takes no FILTER");

    // Every row has its own number, so one that was read twice would show in each of these.
    let census = "SELECT count(*), count(DISTINCT net_bytes), sum(net_bytes) FROM fleet WHERE net_bytes % 1 = 0";
    let answer = cluster.answer(&format!("{TABLE} {census}"));
    assert!(answer.ends_with(&format!("\n{ROWS},{ROWS},{}\n", ROWS * (ROWS - 1) / 2)), "{answer}");

    let analysis = cluster.answer(&format!(
        "{TABLE} EXPLAIN ANALYZE SELECT region, avg(cpu) FROM fleet WHERE fan_rpm > 9 GROUP BY region"
    ));
    assert!(analysis.contains("predicate=fan_rpm") && analysis.contains("rollup:"), "{analysis}");

    let size = cluster.folder.path("fleet.timepack").metadata().unwrap().len();
    let Some([first, second]) =
        cluster.bytes_read("SELECT sum(cpu * mem * temp * fan_rpm) FROM fleet")
    else {
        return eprintln!("skipped: this system does not count what a process reads");
    };
    assert!(
        first.min(second) > size / 10 && first + second < size * 11 / 10,
        "{first} + {second} of {size}"
    );
    for narrow in
        ["SELECT * FROM fleet WHERE net_bytes = 500000", "SELECT sum(cpu), max(temp) FROM fleet"]
    {
        let bytes: u64 = cluster.bytes_read(narrow).unwrap().iter().sum();
        assert!(bytes < size / 10, "{narrow} read {bytes} of {size}");
    }
}

#[test]
fn writes_keep_their_options_and_read_back_whole() {
    let cluster = Cluster::start("120");
    let folder = &cluster.folder;
    let digest = |table: &str| {
        folder.query(&format!(
            "SELECT count(*), count(temp), sum(cpu * net_bytes), max(host), count(DISTINCT region) FROM '{table}'"
        ))
    };
    cluster.answer(&format!(
        "{TABLE}
        COPY fleet TO 'copy.timepack' OPTIONS (level 'fast', series 'region', codec 'cpu=gorilla', max_error 'mem=2');
        COPY (SELECT * FROM fleet WHERE net_bytes < 500000) TO 'parts/' STORED AS TIMEPACK PARTITIONED BY (region) OPTIONS (level 'fast');
        CREATE EXTERNAL TABLE parts STORED AS TIMEPACK LOCATION 'parts/' OPTIONS (level 'fast', codec 'mem=fpc');
        INSERT INTO parts SELECT ts, host, cpu, mem, temp, fan_rpm, net_bytes, region FROM fleet WHERE net_bytes >= 500000;
        COPY (SELECT net_bytes FROM fleet WHERE net_bytes < 0) TO 'none.timepack.parquet';
        COPY (SELECT net_bytes, cpu FROM fleet WHERE net_bytes = 0) TO 'one.csv' OPTIONS (delimiter ';')"
    ));
    assert_eq!(digest("copy.timepack"), digest("fleet.timepack"));
    assert_eq!(digest("parts/"), digest("fleet.timepack"));
    assert_eq!(folder.query("SELECT count(*) FROM 'none.timepack.parquet'"), "0");
    assert_eq!(folder.read("one.csv"), "net_bytes;cpu\n0;0.0\n");

    let copy = folder.inspect("copy.timepack");
    assert!(copy["columns"][3]["codecs"]["gorilla"].is_u64(), "{copy}");
    assert_eq!(copy["columns"][4]["max_error"], 2.0);
    assert_eq!(
        folder.query(
            "SELECT max(codec), min(codec) FROM timepack_chunks('parts/') WHERE codec = 'fpc'"
        ),
        "fpc,fpc"
    );
    let regions = folder.query("SELECT min FROM timepack_chunks('copy.timepack') WHERE column_name = 'region' ORDER BY chunk");
    assert!(regions.lines().is_sorted(), "{regions}");
    assert_eq!(
        cluster.answer("SELECT count(*) AS n FROM 'parts/' WHERE region = 'region_2'"),
        "n\n259200\n"
    );

    // Several tasks share a write, and its records are gone afterwards.
    cluster.answer("COPY (SELECT * FROM 'parts/') TO 'shared/' STORED AS TIMEPACK OPTIONS (level 'fast', series 'host')");
    let files = folder.packed_files("shared");
    assert!(
        files.len() > 1 && files.iter().all(|file| !file.to_string_lossy().contains("0-change"))
    );
    assert_eq!(digest("shared/"), digest("fleet.timepack"));
    cluster.answer("COPY (SELECT cpu FROM 'parts/' ORDER BY cpu DESC LIMIT 3 OFFSET 1) TO 'top/' STORED AS TIMEPACK");
    assert_eq!(
        folder.query("FROM 'top/'"),
        folder.query("SELECT cpu FROM 'parts/' ORDER BY cpu DESC LIMIT 3 OFFSET 1")
    );
    let failing = "COPY (SELECT 1 / net_bytes AS n FROM 'parts/') TO 'shared/' STORED AS TIMEPACK";
    folder.assert_fails(&cluster.arguments(failing), 1, "DivideByZero");
    assert_eq!(digest("shared/"), digest("fleet.timepack"));
    cluster.answer(
        "COPY (SELECT cpu FROM 'parts/' WHERE cpu * cpu < 0) TO 'empty/' STORED AS TIMEPACK",
    );
    assert_eq!(folder.query("SELECT count(cpu) FROM 'empty/'"), "0");
    let delete = "DELETE FROM 'shared/' WHERE net_bytes <= (SELECT min(net_bytes) FROM 'parts/')";
    assert_eq!(cluster.answer(delete), "count\n1\n");

    // What only the client can read is queried there, and is never silently left out of a join.
    assert_eq!(cluster.answer("SELECT net_bytes FROM 'one.csv'"), "net_bytes\n0\n");
    let join = "SELECT * FROM 'one.csv' JOIN 'fleet.timepack' USING (net_bytes)";
    folder.assert_fails(&cluster.arguments(join), 1, "only this process can read");
}

#[test]
fn the_guards_hold() {
    let cluster = Cluster::start("120");
    let tables = "COPY (SELECT value AS id FROM range(1000)) TO 'x.timepack';
        COPY (SELECT * FROM (VALUES (1), (2000)) v(id)) TO 'y.timepack';
        COPY (SELECT value AT TIME ZONE 'Asia/Tokyo' AS ts FROM range(TIMESTAMP '2024-03-01', TIMESTAMP '2024-03-20', INTERVAL '1 minute')) TO 'm.timepack'";
    cluster.folder.query(tables);
    for (query, expected) in [
        (
            "SELECT b.id FROM 'x.timepack' a RIGHT JOIN 'y.timepack' b ON a.id = b.id WHERE a.id IS NULL",
            "2000",
        ),
        (
            "SELECT a.id FROM 'y.timepack' a LEFT JOIN 'x.timepack' b ON a.id = b.id WHERE b.id IS NULL",
            "2000",
        ),
        (
            "SELECT a.id FROM 'x.timepack' a LEFT JOIN 'x.timepack' b ON a.id = b.id + 1 WHERE b.id IN (FROM 'y.timepack')",
            "2",
        ),
        (
            "SELECT count(*) FILTER (WHERE lag IS NOT NULL) FROM (SELECT lag(ts) OVER (ORDER BY ts) AS lag FROM 'm.timepack')",
            "27359",
        ),
        ("SELECT count(DISTINCT ts::time) FROM 'm.timepack'", "1440"),
        (
            "FROM 'm.timepack' WHERE ts = TIMESTAMPTZ '2024-03-09 08:00:00+00'",
            "2024-03-09T17:00:00+09:00",
        ),
    ] {
        for joins in ["true", "false"] {
            let script = format!("SET datafusion.optimizer.prefer_hash_join = {joins}; {query}");
            assert_eq!(
                cluster.answer(&script).lines().skip(1).collect::<Vec<_>>(),
                [expected],
                "{script}"
            );
        }
    }
}

/// Asserts the rows of each query, in any order, on tables of one file and of seven.
fn assert_rows(cases: &[(&str, &str)]) {
    let cluster = Cluster::start("120");
    cluster.folder.query(
        "COPY (SELECT * FROM (VALUES (1), (2), (NULL)) v(k)) TO 'a.timepack';
        COPY (SELECT value AS id, value % 7 AS g FROM range(700)) TO 'm/' STORED AS TIMEPACK PARTITIONED BY (g);
        COPY (SELECT to_timestamp(value) AS ts, value % 7 AS g, value % 2 AS odd, value AS id FROM range(9000)) TO 'two.timepack' OPTIONS (series 'odd,g');
        COPY (SELECT to_timestamp(value) AS ts, 'a' AS host, nullif(value, 2) AS v FROM range(1, 5)) TO 's.timepack' OPTIONS (series 'host')",
    );
    for (query, expected) in cases {
        let answer = cluster.answer(query).replace("\"\"", "null");
        let mut rows = Vec::from_iter(answer.lines().skip(1));
        rows.sort_unstable();
        assert_eq!(rows.join(" "), *expected, "{query}");
    }
}

#[test]
fn unions_give_each_row_once() {
    assert_rows(&[
        ("SELECT k FROM 'a.timepack' UNION ALL SELECT 5", "1 2 5 null"),
        ("SELECT max(id + g) FROM 'm/' UNION ALL SELECT sum(k) FROM 'a.timepack'", "3 705"),
        (
            "SELECT * FROM (FROM 'a.timepack' UNION ALL FROM 'a.timepack') ORDER BY k",
            "1 1 2 2 null null",
        ),
        (
            "SELECT id FROM 'm/' WHERE id < 4 UNION ALL SELECT k FROM 'a.timepack'",
            "0 1 1 2 2 3 null",
        ),
        (
            "SELECT count(*) FROM (SELECT id FROM 'm/' WHERE id < 0 UNION ALL SELECT id FROM 'm/' WHERE g = 1)",
            "100",
        ),
        (
            "SELECT max(id) FROM 'm/' WHERE id % 7 = 9 GROUP BY g UNION ALL SELECT min(id) FROM 'm/' GROUP BY g",
            "0 1 2 3 4 5 6",
        ),
        (
            "(SELECT id FROM 'm/' ORDER BY id LIMIT 2) UNION ALL (SELECT id FROM 'm/' ORDER BY id DESC LIMIT 1)",
            "0 1 699",
        ),
        (
            "SELECT id FROM 'm/' WHERE id < 3 UNION ALL SELECT k + 10 FROM (FROM 'a.timepack' UNION ALL SELECT 7) WHERE k > 1",
            "0 1 12 17 2",
        ),
        (
            "SELECT time_bucket_gapfill(INTERVAL '1 day', ts) AS d, max(v) FROM 's.timepack' WHERE ts BETWEEN '2020-01-01' AND '2020-01-02' GROUP BY d",
            "2020-01-01T00:00:00, 2020-01-02T00:00:00,",
        ),
    ]);
}

#[test]
fn joins_give_each_row_once() {
    assert_rows(&[
        ("SELECT k, id FROM 'a.timepack' LEFT JOIN 'm/' ON id < k - 1", ", 1, 2,0"),
        ("SELECT count(*), count(k) FROM 'a.timepack' FULL JOIN 'm/' ON id < k - 1", "702,2"),
        ("SELECT k FROM 'a.timepack' WHERE EXISTS (SELECT 1 FROM 'm/' WHERE id > k)", "1 2"),
        (
            "SELECT k FROM 'a.timepack' WHERE NOT EXISTS (SELECT 1 FROM 'm/' WHERE id < k - 1)",
            "1 null",
        ),
        ("SELECT k, id FROM (VALUES (1), (-5)) v(k) LEFT JOIN 'm/' ON id < k", "-5, 1,0"),
        (
            "SELECT k FROM 'a.timepack' FULL JOIN (SELECT id AS k FROM 'm/' WHERE id < 2) b USING (k)",
            "0 1 2 null",
        ),
        (
            "SET datafusion.optimizer.prefer_hash_join = true; SELECT count(*) FROM 'a.timepack' FULL JOIN 's.timepack' ON k = v",
            "6",
        ),
        (
            "SELECT * FROM (SELECT id FROM 'm/' ORDER BY id LIMIT 2) a, (SELECT id FROM 'm/' ORDER BY id DESC LIMIT 1) b",
            "0,699 1,699",
        ),
    ]);
}

#[test]
fn windows_keep_their_direction_and_options() {
    let cases = [
        ("lag(v) OVER backwards", "1, 2,3 3,4 4,"),
        ("nth_value(v, 2) OVER backwards", "1,3 2,3 3,3 4,"),
        ("array_to_string(array_agg(v) OVER backwards, '')", "1,431 2,43 3,43 4,4"),
        ("lag(v) IGNORE NULLS OVER forwards", "1, 2,1 3,1 4,3"),
        ("last_value(v) IGNORE NULLS OVER forwards", "1,1 2,1 3,3 4,4"),
        ("sum(v) FILTER (WHERE v > 1) OVER forwards", "1, 2, 3,3 4,7"),
        ("count(*) FILTER (WHERE v > 3) OVER backwards", "1,1 2,1 3,1 4,1"),
    ];
    let queries = cases.map(|(call, _)| {
        format!(
            "SELECT to_unixtime(ts), {call} FROM 's.timepack' WINDOW
            forwards AS (PARTITION BY host ORDER BY ts), backwards AS (PARTITION BY host ORDER BY ts DESC)"
        )
    });
    let mut cases =
        Vec::from_iter(queries.iter().zip(cases).map(|(query, case)| (&query[..], case.1)));
    cases.push((
        "SELECT max(n) FROM (SELECT count(*) OVER (PARTITION BY -id % 2) AS n FROM 'm/')",
        "350",
    ));
    cases.push((
        "SELECT v, row_number() OVER (PARTITION BY date_trunc('day', ts) ORDER BY ts DESC), lag(v) OVER (PARTITION BY date_trunc('day', ts) ORDER BY ts) FROM 's.timepack'",
        ",3,1 1,4, 3,2, 4,1,3",
    ));
    // The file's order serves this window, but not after a shuffle.
    cases.push((
        "SELECT * FROM (SELECT id, count(id) OVER (PARTITION BY g, odd ORDER BY ts) FROM 'two.timepack') WHERE id IN (5, 20) ORDER BY id",
        "20,2 5,1",
    ));
    assert_rows(&cases);
}

#[test]
fn a_killed_executor_gives_the_right_answer_or_an_error() {
    let mut cluster = Cluster::start("15");
    let query = format!(
        "{TABLE} SELECT region, count(*), max(md5(CAST(net_bytes * cpu AS TEXT))) FROM fleet GROUP BY region ORDER BY region"
    );
    let expected = cluster.folder.succeed(&["sql", &query, "--format", "csv"]);
    let (idle, begun) = (cluster.executors[0].bytes_read(), Instant::now());
    let mut client = cluster.folder.command(&cluster.arguments(&query)).spawn().unwrap();
    let has_begun = || match idle {
        Some(idle) => cluster.executors[0].bytes_read().unwrap() > idle + 50_000,
        None => begun.elapsed() > Duration::from_secs(1),
    };
    while !has_begun() && client.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    drop(cluster.executors.remove(0));

    let output = client.wait_with_output().unwrap();
    let (stdout, stderr) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    match output.status.code() {
        Some(0) => assert_eq!(stdout, expected),
        code => assert!(code == Some(1) && stderr.starts_with("error: "), "{code:?}: {stderr}"),
    }
    eprintln!("after the kill: {:?} in {:?} {stderr}", output.status, begun.elapsed());
    assert_eq!(cluster.answer(&query), expected);
}

#[test]
fn bad_addresses_are_refused_clearly() {
    let folder = Folder::new();
    folder.assert_fails(&["sql", "SELECT 1", "--cluster", "nowhere"], 2, "HOST:PORT");
    folder.assert_fails(&["scheduler", "--bind", "0.0.0.0"], 1, "--advertise");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    folder.assert_fails(&["scheduler", "--port", &port], 1, "choose another --port");
}
