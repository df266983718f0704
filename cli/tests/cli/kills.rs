//! Commands that are killed, or that run beside each other, leave every row exactly once.

use std::process::Child;
use std::time::{Duration, Instant};

use crate::run::Folder;

const ROWS: u64 = 40_000;
const KILLS: u32 = 10;
const INSERT: &str = "CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION 't/'; INSERT INTO t SELECT * FROM 'one.timepack'";

/// Each row's number, and how often the numbers occur at least and at most.
const CENSUS: &str =
    "SELECT count(*), min(c), max(c) FROM (SELECT count(*) AS c FROM 't/' GROUP BY n)";

fn census_of(copies: usize) -> String {
    format!("{ROWS},{copies},{copies}")
}

fn with_rows() -> Folder {
    let folder = Folder::new();
    folder.query(&format!("COPY (SELECT value % 3 AS host, value AS n FROM range({ROWS})) TO 'one.timepack' OPTIONS (series 'host', time 'n')"));
    std::fs::create_dir(folder.path("t")).unwrap();
    add_copy(&folder, 0);
    folder
}

fn add_copy(folder: &Folder, number: usize) {
    std::fs::hard_link(folder.path("one.timepack"), folder.path(&format!("t/{number}.timepack")))
        .unwrap();
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

/// Kills runs of a command at moments spread over its length, and calls `check` after each.
fn kill_throughout(folder: &Folder, arguments: &[&str], mut check: impl FnMut()) {
    let start = Instant::now();
    folder.succeed(arguments);
    let length = start.elapsed();
    check();
    for step in 1..=KILLS {
        let child = folder.command(arguments).spawn().unwrap();
        std::thread::sleep(length * step / KILLS);
        kill(child);
        check();
    }
}

#[test]
fn pack_leaves_the_old_file_or_the_new() {
    let folder = with_rows();
    kill_throughout(&folder, &["pack", "one.timepack", "-o", "t/x.timepack", "--force"], || {
        assert_eq!(folder.query(CENSUS), census_of(2));
    });
}

#[test]
fn pack_and_insert_add_a_whole_file_or_none() {
    for arguments in [&["pack", "one.timepack", "-o", "t/"][..], &["sql", INSERT]] {
        let folder = with_rows();
        kill_throughout(&folder, arguments, || {
            assert_eq!(folder.query(CENSUS), census_of(folder.packed_files("t").len()));
        });
    }
}

#[test]
fn compact_at_any_moment() {
    let (folder, mut copies) = (with_rows(), 2);
    add_copy(&folder, 1);
    kill_throughout(&folder, &["compact", "t/", "--level", "fast"], || {
        assert_eq!(folder.query(CENSUS), census_of(copies));
        if copies == 2 {
            add_copy(&folder, copies);
            copies += 1;
        }
    });
    folder.succeed(&["compact", "t/"]);
    assert_eq!((folder.packed_files("t").len(), folder.query(CENSUS)), (1, census_of(copies)));
}

#[test]
fn compact_just_after_its_commit() {
    let folder = Folder::new();
    folder.write("in.csv", "n\n1\n");
    folder.succeed(&["pack", "in.csv", "-o", "one.timepack"]);
    std::fs::create_dir(folder.path("t")).unwrap();
    (0..300).for_each(|number| add_copy(&folder, number));
    let mut child = folder.command(&["compact", "t/"]).spawn().unwrap();
    while folder.path("t/10.timepack").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_micros(100));
    }
    kill(child);
    assert_eq!(folder.query(CENSUS), "1,300,300");
    folder.succeed(&["compact", "t/"]);
    assert_eq!((folder.packed_files("t").len(), folder.query(CENSUS)), (1, "1,300,300".into()));
}

#[test]
fn two_compactors_a_writer_and_a_reader() {
    let folder = with_rows();
    let (folder, rounds) = (&folder, 4);
    std::thread::scope(|scope| {
        let compact = || {
            for _ in 0..rounds {
                let ran = folder.run(&["compact", "t/", "--level", "fast"]);
                assert!(ran.code == 0 || ran.stderr.contains("already being compacted"), "{ran:?}");
            }
        };
        let compactors = [scope.spawn(compact), scope.spawn(compact)];
        // One thread writes and then reads, so it knows the right answer.
        let mut copies = 1;
        while copies <= rounds || compactors.iter().any(|thread| !thread.is_finished()) {
            if copies <= rounds {
                folder.succeed(&[
                    "pack",
                    "one.timepack",
                    "-o",
                    "t/",
                    "--series",
                    "host",
                    "--time",
                    "n",
                ]);
                copies += 1;
            }
            let ran = folder.run(&["sql", CENSUS, "--format", "csv"]);
            let is_right = ran.stdout.ends_with(&format!("\n{}\n", census_of(copies)));
            assert!(is_right || ran.code == 1 && ran.stderr.contains("try again"), "{ran:?}");
        }
    });
    assert_eq!(folder.query(CENSUS), census_of(rounds + 1));
}
