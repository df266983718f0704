//! Tables that live: `--follow`, `--upsert`, `DELETE`, and the commands that read a folder.

use std::io::Write;
use std::process::{Child, Command};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::run::Folder;

const FOLLOW: [&str; 7] = ["pack", "-", "-o", "t/", "--follow", "--series", "meter"];

fn send(child: &mut Child, text: &str) {
    child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
}

fn await_rows(folder: &Folder, rows: usize) {
    let (start, count) = (Instant::now(), ["sql", "SELECT count(*) FROM 't/'", "--format", "csv"]);
    while !folder.run(&count).stdout.ends_with(&format!("\n{rows}\n")) {
        assert!(start.elapsed() < Duration::from_secs(120), "{rows} rows never came");
    }
}

#[test]
fn a_feed_shows_while_it_runs_and_a_bad_line_loses_no_other() {
    let folder = Folder::new();
    let mut child = folder.command(&[&FOLLOW[..], &["--flush", "20ms"]].concat()).spawn().unwrap();
    send(
        &mut child,
        "ts,meter,kw\n2026-01-01T00:00:00,a,1\n2026-01-01T00:00:00,b,2\n2026-01-01T00:01:00,a,",
    );
    await_rows(&folder, 2);
    send(&mut child, "3.5\nnoon,a,4\n2026-01-01T00:01:00,b,5,6\n2026-01-01T00:02:00,b,7");
    let output = child.wait_with_output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{said}");
    assert!(
        ["line 5 ", "line 6 ", "4 rows; 2 bad lines"].iter().all(|part| said.contains(part)),
        "{said}"
    );
    assert_eq!(
        folder.query("SELECT meter, kw FROM 't/' ORDER BY 1, 2"),
        "a,1.0\na,3.5\nb,2.0\nb,7.0"
    );
}

#[test]
fn a_compressed_feed_shows_each_row_as_it_is_flushed() {
    let folder = Folder::new();
    let arguments = ["pack", "-", "-o", "t/", "--follow", "--flush", "20ms"];
    let mut child = folder.command(&arguments).spawn().unwrap();
    let mut gzip = flate2::write::GzEncoder::new(child.stdin.take().unwrap(), Default::default());
    for row in 1..=3 {
        writeln!(gzip, "cpu,host=a idle={row}.5 170000000{row}000000000").unwrap();
        gzip.flush().unwrap();
        await_rows(&folder, row);
    }
    drop(gzip.finish().unwrap());
    assert!(child.wait().unwrap().success());
    assert_eq!(folder.query("SELECT max(host), sum(idle) FROM 't/'"), "a,7.5");
}

#[cfg(unix)]
#[test]
fn a_signal_flushes_the_lines_that_have_ended() {
    for signal in ["-INT", "-TERM"] {
        let folder = Folder::new();
        let mut child =
            folder.command(&[&FOLLOW[..], &["--flush", "1h"]].concat()).spawn().unwrap();
        // More than a pipe holds, so the command is listening by the time that this returns.
        let lines =
            String::from_iter((0..20_000).map(|n| format!("{{\"meter\": \"a\", \"n\": {n}}}\n")));
        send(&mut child, &format!("{lines}{{\"meter\": \"a\", \"n\": 12"));
        let input = child.stdin.take();
        assert!(
            Command::new("kill")
                .args([signal, &child.id().to_string()])
                .status()
                .unwrap()
                .success()
        );
        let output = child.wait_with_output().unwrap();
        drop(input);
        assert!(
            output.status.success()
                && String::from_utf8_lossy(&output.stderr).contains("had not ended")
        );
        assert_eq!(folder.query("SELECT count(*), max(n) FROM 't/'"), "20000,19999");
    }
}

#[test]
fn flags_that_need_a_folder_or_a_feed_say_so() {
    let folder = Folder::new();
    folder.write("in.csv", "n\n1\n");
    folder.assert_fails(&["pack", "in.csv", "-o", "t/", "--follow"], 1, "standard input");
    folder.assert_fails(&["pack", "-", "-o", "x.timepack", "--follow"], 1, "needs a folder");
    folder.assert_fails(&["pack", "in.csv", "-o", "x.timepack", "--upsert"], 1, "needs a folder");
    folder.assert_fails(&["pack", "in.csv", "-o", "t/", "--flush", "1s"], 2, "--follow");
}

#[test]
fn unpack_inspect_and_compare_take_a_folder() {
    let folder = Folder::new();
    folder.write("a.csv", "site,n\n1,1\n2,2\n");
    folder.write("b.csv", "site,n,note\n2,2.5,x\n");
    for name in ["a.csv", "b.csv"] {
        folder.succeed(&["pack", name, "-o", "t/", "--partition-by", "site"]);
    }
    for name in ["t.csv", "t.parquet", "t.arrow"] {
        folder.succeed(&["unpack", "t", "-o", name]);
    }
    assert_eq!(folder.read("t.csv"), "n,note,site\n1.0,,1\n2.0,,2\n2.5,x,2\n");
    assert_eq!(folder.query("SELECT sum(n * site) FROM 't.parquet'"), "10.0");
    let report = folder.inspect("t/");
    assert_eq!([&report["files"], &report["rows"], &report["columns"][1]["nulls"]], [3, 3, 2]);
    assert_eq!(report["partition_by"][0], "site");
    assert!(
        folder.succeed(&["inspect", "t"]).starts_with("t: 3 files partitioned by site, 3 rows")
    );
    assert!(folder.succeed(&["compare", "t/"]).starts_with("t/: all 3 rows"));

    assert_eq!(folder.query("DELETE FROM 't/' WHERE site = 2"), "2");
    assert!(!folder.path("t/site=2").exists());
}

/// The rows are `ts` from `first` up to `end`, in each of eight partitions, all with the value `kw`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Table {
    first: u64,
    end: u64,
    kw: u64,
}

impl Table {
    const CENSUS: &str = "SELECT min(ts), max(ts) + 1, min(kw), max(kw), count(*), count(DISTINCT ts * 8 + site) FROM 't/'";

    fn census(self) -> String {
        let (Self { first, end, kw }, rows) = (self, 8 * (self.end - self.first));
        format!("{first},{end},{kw},{kw},{rows},{rows}")
    }

    fn copy(self, upserts: bool) -> String {
        let Self { first, end, kw } = self;
        format!(
            "COPY (SELECT value / 8 AS ts, value % 8 AS site, {kw} AS kw FROM range(8 * {first}, 8 * {end})) TO 't/'
             STORED AS TIMEPACK PARTITIONED BY (site) OPTIONS (series 'site', time 'ts', upsert '{upserts}')"
        )
    }
}

/// Each kill comes once the statement has put its first record, or soon after.
#[test]
fn statements_that_are_killed_as_they_commit_are_all_or_nothing() {
    let (folder, mut table) = (Folder::new(), Table { first: 0, end: 40, kw: 0 });
    folder.query(&table.copy(false));
    let records = || {
        let files = folder.packed_files("t/site=0").into_iter();
        Vec::from_iter(files.filter(|file| file.to_string_lossy().contains("0-change-")))
    };
    let (history, is_done) = (Mutex::new(vec![table.census()]), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::SeqCst) {
                let seen = folder.query(Table::CENSUS);
                assert!(history.lock().unwrap().contains(&seen), "{seen}");
            }
        });
        let writer = scope.spawn(|| {
            for step in 0..24 {
                let (next, statement) = match step % 3 {
                    0 => (
                        Table { end: table.end + 5, ..table },
                        Table { first: table.end, end: table.end + 5, ..table }.copy(false),
                    ),
                    1 => (Table { kw: step, ..table }, Table { kw: step, ..table }.copy(true)),
                    _ => (
                        Table { first: table.first + 3, ..table },
                        format!("DELETE FROM 't/' WHERE ts < {}", table.first + 3),
                    ),
                };
                history.lock().unwrap().push(next.census());
                let (old, mut child) =
                    (records(), folder.command(&["sql", &statement]).spawn().unwrap());
                while records().iter().all(|record| old.contains(record))
                    && child.try_wait().unwrap().is_none()
                {
                    std::thread::sleep(Duration::from_micros(200));
                }
                std::thread::sleep(Duration::from_millis((step / 3).pow(2)));
                child.kill().unwrap();
                let (is_acknowledged, now) =
                    (child.wait().unwrap().success(), folder.query(Table::CENSUS));
                assert!(
                    now == next.census() || !is_acknowledged && now == table.census(),
                    "{statement}: {now}"
                );
                table = if now == next.census() { next } else { table };
                if step % 8 == 7 {
                    folder.succeed(&["compact", "t/"]);
                }
            }
        });
        let outcome = writer.join();
        is_done.store(true, Ordering::SeqCst);
        outcome.unwrap();
    });
    assert_eq!(folder.query(Table::CENSUS), table.census());
    folder.succeed(&["verify", "t/"]);
}
