//! Folders that grow, and their compaction.

use std::io::{BufRead, BufReader, Write};

use serde_json::json;

use crate::run::Folder;

fn add(folder: &Folder, content: &str, flags: &str) {
    folder.write("in.csv", content);
    let pack = format!("pack in.csv -o t/ {flags}");
    folder.succeed(&pack.split_whitespace().collect::<Vec<_>>());
}

fn name_of(path: &std::path::Path) -> &str {
    path.to_str().unwrap()
}

#[test]
fn writers_at_once_all_land() {
    let folder = Folder::new();
    folder.write("in.csv", "n\n1\n2\n");
    let start = |_| folder.command(&["pack", "in.csv", "-o", "t/"]).spawn().unwrap();
    for mut writer in (0..8).map(start).collect::<Vec<_>>() {
        assert!(writer.wait().unwrap().success());
    }
    folder.write("t/notes.txt", "stray");
    assert_eq!(folder.query("SELECT count(*), sum(n) FROM 't/'"), "16,24");
}

#[test]
fn partitions_are_written_pruned_and_compacted_apart() {
    let folder = Folder::new();
    (0..2).for_each(|_| add(&folder, "site,n\na/b,1\nc,2\n,3\n", "--partition-by site"));
    folder.succeed(&["compact", "t"]);
    assert_eq!(folder.packed_files("t/site=c").len(), 1);
    assert_eq!(
        folder.query("SELECT site, sum(n) FROM 't/' GROUP BY 1 ORDER BY 1"),
        "a/b,2\nc,4\n,6"
    );
    let declared = "CREATE EXTERNAL TABLE m (n BIGINT, site TEXT) STORED AS TIMEPACK LOCATION 't/' PARTITIONED BY (site)";
    std::fs::write(&folder.packed_files("t/site=a%2Fb")[0], "never opened").unwrap();
    assert_eq!(folder.query(&format!("{declared}; SELECT sum(n) FROM m WHERE site = 'c'")), "4");
    folder.assert_fails(
        &["pack", "in.csv", "-o", "x.timepack", "--partition-by", "site"],
        1,
        "folder",
    );
}

#[test]
fn files_add_reorder_and_widen_columns() {
    let folder = Folder::new();
    add(&folder, "ts,kw,spare\n2026-01-01,1,\n", "");
    add(&folder, "spare,site,kw,ts\n7,a,2.5,2026-01-01 10:00:00.000001\n", "");
    let all = "SELECT ts, kw, spare, site FROM 't/' WHERE kw > 0.5 ORDER BY kw";
    let expected = "2026-01-01T00:00:00,1.0,,\n2026-01-01T10:00:00.000001,2.5,7,a";
    assert_eq!(folder.query(all), expected);
    assert_eq!(folder.query("SELECT sum(kw), min(kw), max(spare) FROM 't/'"), "3.5,1.0,7");
    folder.succeed(&["compact", "t/"]);
    assert_eq!(folder.query(all), expected);

    // No double holds this number.
    add(&folder, "kw\n9007199254740993\n", "");
    let (said, files) = (folder.run(&["sql", all]).stderr, folder.packed_files("t"));
    assert_eq!(files.iter().filter(|file| said.contains(name_of(file))).count(), 2, "{said}");
}

#[test]
fn an_open_shell_sees_new_files_and_never_truncates_them() {
    let folder = Folder::new();
    add(&folder, "n\n1\n", "");
    let mut shell = folder.command(&["sql", "--format", "csv"]).spawn().unwrap();
    let mut input = shell.stdin.take().unwrap();
    let mut output = BufReader::new(shell.stdout.take().unwrap()).lines();
    writeln!(input, "CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION 't/';").unwrap();
    let mut sum = || {
        writeln!(input, "SELECT sum(n) FROM t;").unwrap();
        output.nth(1).map(Result::unwrap)
    };
    assert_eq!(sum().unwrap(), "1");
    add(&folder, "n\n2\n", "");
    assert_eq!(sum().unwrap(), "3");
    folder.succeed(&["compact", "t/"]);
    assert_eq!(sum().unwrap(), "3");
    add(&folder, "n\n0.5\n", "");
    assert_eq!(sum(), None);
    assert!(
        String::from_utf8(shell.wait_with_output().unwrap().stderr)
            .unwrap()
            .contains("open it again")
    );
}

#[test]
fn compaction_restores_series_order_and_recompresses() {
    let folder = Folder::new();
    for day in 1..=3 {
        let row = |n: u32| {
            format!(
                "2026-01-0{day} 00:{:02}:{:02},h{},{}\n",
                n / 120,
                n / 2 % 60,
                n % 2,
                n * n % 7 * 1000 + n % 2
            )
        };
        add(
            &folder,
            &format!("ts,host,n\n{}", (0..7200).map(row).collect::<String>()),
            "--series host --level fast",
        );
    }
    let rows = folder.query("SELECT * FROM 't/' ORDER BY host, ts");
    let compact = |flags: &[&str]| {
        folder.succeed(&[&["compact", "t/"], flags].concat());
        let files = folder.packed_files("t");
        assert_eq!(files.len(), 1);
        folder.succeed(&["unpack", name_of(&files[0]), "-o", "x.csv", "--force"]);
        assert!(folder.read("x.csv") == format!("ts,host,n\n{rows}\n"));
        folder.inspect(name_of(&files[0]))
    };
    let fast = compact(&["--level", "fast"]);
    assert_eq!(fast["order"], json!(["host", "ts"]));
    assert!(compact(&["--level", "smallest"])["bytes"].as_u64() < fast["bytes"].as_u64());
    assert!(folder.run(&["compact", "t/"]).stderr.contains("nothing to merge"));
}

#[test]
fn a_lossy_bound_is_kept_and_not_applied_again() {
    let folder = Folder::new();
    for shift in [0.0, 0.37] {
        let row = |n: u32| format!("{:.4}\n", shift + 9.0 * (f64::from(n) / 50.0).sin());
        add(
            &folder,
            &format!("x\n{}", (0..5000).map(row).collect::<String>()),
            "--max-error x=0.5",
        );
    }
    let stored = folder.query("SELECT x FROM 't/' ORDER BY x");
    folder.succeed(&["compact", "t/", "--level", "smallest"]);
    assert!(folder.query("SELECT x FROM 't/' ORDER BY x") == stored);
    let files = folder.packed_files("t");
    assert_eq!(
        (files.len(), &folder.inspect(name_of(&files[0]))["columns"][0]["max_error"]),
        (1, &json!(0.5))
    );
}

#[test]
fn replaced_files_count_for_nothing_until_they_are_deleted() {
    let folder = Folder::new();
    (1..=3).for_each(|n| add(&folder, &format!("n\n{n}\n"), ""));
    let old: Vec<_> = folder
        .packed_files("t")
        .into_iter()
        .map(|path| (std::fs::read(&path).unwrap(), path))
        .collect();
    folder.succeed(&["compact", "t/"]);
    // As if the run had died while deleting, and someone had then reused a name.
    std::fs::write(&old[0].1, &old[0].0).unwrap();
    std::fs::write(&old[1].1, &old[2].0).unwrap();
    for table in ["'t/'", "'t/*.timepack'"] {
        assert_eq!(folder.query(&format!("SELECT count(*), sum(n) FROM {table}")), "4,9");
    }
    assert_eq!(folder.query("SELECT sum(rows) FROM timepack_chunks('t/')"), "4");
    folder.succeed(&["compact", "t/"]);
    assert_eq!(
        (folder.packed_files("t").len(), folder.query("SELECT sum(n) FROM 't/'")),
        (1, "9".into())
    );
}

#[test]
fn a_held_claim_or_a_damaged_file_changes_nothing() {
    let folder = Folder::new();
    (0..2).for_each(|_| add(&folder, "n\n1\n", ""));
    let claim = std::fs::File::create(folder.path("t/.timepack-compact")).unwrap();
    claim.lock().unwrap();
    folder.assert_fails(&["compact", "t/"], 1, "already being compacted");
    claim.unlock().unwrap();
    folder.write("t/cut.timepack", "ARROW1");
    folder.assert_fails(&["compact", "t/"], 1, "cut.timepack");
    assert_eq!(folder.packed_files("t").len(), 3);
}
