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
    assert_eq!((folder.packed_files("t").len(), folder.query(all)), (1, expected.into()));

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

/// A link stands in for a file system that takes one name for another.
#[cfg(unix)]
#[test]
fn values_that_a_file_system_confuses_keep_their_own_rows() {
    for (link, target) in [("host=WEB", "host=web"), ("host=web", "host=WEB")] {
        let folder = Folder::new();
        std::fs::create_dir_all(folder.path("t").join(target)).unwrap();
        std::os::unix::fs::symlink(target, folder.path("t").join(link)).unwrap();
        (0..2).for_each(|_| add(&folder, "host,n\nWEB,1\nweb,10\n", "--partition-by host"));
        let sums = || folder.query("SELECT host, sum(n) FROM 't/' GROUP BY 1 ORDER BY 1");
        assert_eq!(sums(), "WEB,2\nweb,20");
        folder.succeed(&["compact", "t/"]);
        std::fs::remove_file(folder.path("t").join(link)).unwrap();
        assert_eq!(sums(), "WEB,2\nweb,20");
    }
}

#[cfg(unix)]
#[test]
fn a_partition_may_be_a_link_to_another_disk() {
    let folder = Folder::new();
    ["t", "disk"].iter().for_each(|name| std::fs::create_dir(folder.path(name)).unwrap());
    std::os::unix::fs::symlink("../disk", folder.path("t/host=web")).unwrap();
    add(&folder, "host,n\nweb,1\n", "--partition-by host");
    assert_eq!(folder.packed_files("disk").len(), 1);
    assert_eq!(folder.query("SELECT host, n FROM 't/'"), "web,1");
    folder.assert_fails(&["pack", "in.csv", "-o", "t/"], 1, "is partitioned by host");
}

#[cfg(target_os = "linux")]
#[test]
fn stray_names_are_passed_over_and_odd_ones_are_read() {
    use std::os::unix::ffi::OsStrExt;
    let folder = Folder::new();
    add(&folder, "k,n\na,1\n", "--partition-by k");
    let odd = |name: &[u8]| folder.path("t").join(std::ffi::OsStr::from_bytes(name));
    for name in [&b"Icon\r"[..], b"k=a/Icon\r", b"caf\xe9.txt"] {
        std::fs::write(odd(name), "stray").unwrap();
    }
    for (link, target) in [("loop", "."), ("k=loop", "."), ("k=up", ".."), ("k=self", "k=self")] {
        std::os::unix::fs::symlink(target, odd(link.as_bytes())).unwrap();
    }
    std::fs::copy(&folder.packed_files("t/k=a")[0], odd(b"k=a/caf\xe9\r.timepack")).unwrap();
    for table in ["t/", "t/**/*.timepack"] {
        assert_eq!(folder.query(&format!("SELECT k, sum(n) FROM '{table}' GROUP BY k")), "a,2");
    }
    assert_eq!(folder.succeed(&["verify", "t/"]).matches(": ok").count(), 2);
    folder.assert_fails(&["pack", "in.csv", "-o", "t/"], 1, "is partitioned by k");
    folder.succeed(&["compact", "t/"]);
    assert_eq!(folder.packed_files("t/k=a").len(), 1);
    assert_eq!(folder.query("SELECT sum(n) FROM 't/'"), "2");
}

#[cfg(unix)]
#[test]
fn a_name_with_a_colon_is_a_path() {
    let folder = Folder::new();
    folder.write("in.csv", "n\n1\n");
    (0..2).for_each(|_| _ = folder.succeed(&["pack", "in.csv", "-o", "run:1/"]));
    folder.succeed(&["compact", "run:1"]);
    for name in ["run:2.timepack", "run:3.parquet"] {
        folder.query(&format!("COPY (SELECT * FROM 'run:1/') TO '{name}'"));
        assert!(folder.path(name).is_file());
        assert_eq!(folder.query(&format!("SELECT sum(n) FROM '{name}'")), "2");
    }
}

#[test]
fn a_folder_of_another_format_may_hold_notes() {
    let folder = Folder::new();
    let rows = "COPY (SELECT 1 AS n, 'a' AS k)";
    folder.query(&format!("{rows} TO 'parts/' STORED AS PARQUET PARTITIONED BY (k)"));
    folder.query(&format!("{rows} TO 'lake/part-0.parquet'"));
    folder.query(&format!("{rows} TO 'text/part-0.csv'"));
    for lake in ["parts", "lake", "text"] {
        // Whichever of these the system lists first.
        for note in ["_SUCCESS", "_metadata", ".part-0.crc", "README.md", "_notes.json", "z.txt"] {
            folder.write(&format!("{lake}/{note}"), "");
        }
        for table in [format!("{lake}/"), lake.to_owned(), format!("{lake}/*")] {
            assert_eq!(folder.query(&format!("SELECT n, k FROM '{table}'")), "1,a", "{table}");
        }
    }
    folder.write("lake/._part-0.parquet", "macOS leaves these");
    assert_eq!(folder.query("SELECT n FROM 'lake/'"), "1");
    assert_eq!(folder.query("SELECT n FROM 'parts/*/*.parquet'"), "1");
    folder.query("COPY (SELECT 2 AS n) TO 'parts/k=b/0.parquet'");
    folder.assert_fails(&["sql", "SELECT n FROM 'parts/*a/*.parquet'"], 1, "WHERE");
    folder.query("COPY (SELECT 3 AS n) TO 'parts/0.parquet'");
    folder.assert_fails(&["sql", "SELECT n FROM 'parts/'"], 1, "not all partitioned");
}
