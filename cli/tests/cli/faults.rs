//! Damaged files, full disks, and input beyond the limits.

use std::process::Command;

use crate::run::Folder;

const NOISE: &str =
    "SELECT value AS n, value * value % 1000003 * value % 999983 AS noise FROM range(100000)";

#[test]
fn salvage_recovers_what_is_intact_and_lists_the_rest() {
    let folder = Folder::new();
    folder.query(&format!("COPY ({NOISE}) TO 'whole.timepack'"));
    let mut bytes = std::fs::read(folder.path("whole.timepack")).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    bytes.truncate(bytes.len() - 20);
    folder.write("bad.timepack", bytes);
    folder.assert_fails(&["unpack", "bad.timepack", "-o", "x.parquet"], 1, "--salvage");

    let lost = folder.succeed(&["unpack", "--salvage", "bad.timepack", "-o", "x.parquet"]);
    let words: Vec<&str> = lost.split([' ', ':']).collect();
    let [first, last] = [3, 5].map(|word| words[word].parse::<u64>().unwrap());
    assert_eq!(lost, format!("lost: rows {first} to {}: damaged in \"noise\"\n", first + 4095));
    let census = "SELECT count(*), count(noise), count(*) FILTER (WHERE noise <> n * n % 1000003 * n % 999983)";
    assert_eq!(folder.query(&format!("{census} FROM 'x.parquet'")), "95904,95904,0");
    assert_eq!(
        folder
            .query(&format!("SELECT count(*) FROM 'x.parquet' WHERE n BETWEEN {first} AND {last}")),
        "0"
    );

    folder.succeed(&[
        "unpack",
        "--salvage",
        "--keep-partial-rows",
        "bad.timepack",
        "-o",
        "y.parquet",
    ]);
    assert_eq!(folder.query(&format!("{census} FROM 'y.parquet'")), "100000,95904,0");
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_no_file_and_keeps_the_old_one() {
    let folder = Folder::new();
    folder
        .query(&format!("COPY ({NOISE}) TO 'in.timepack'; COPY (SELECT 1 AS n) TO 'old.timepack'"));
    let (names, old) = (folder.names(), std::fs::read(folder.path("old.timepack")).unwrap());
    for arguments in [
        &["pack", "in.timepack", "-o", "old.timepack", "--force"][..],
        &["unpack", "in.timepack", "-o", "out.csv"],
        &["sql", "COPY (SELECT * FROM 'in.timepack') TO 'old.timepack'"],
        &["pack", "in.timepack", "-o", "./"],
    ] {
        // Writes past a size limit fail as they do on a full disk.
        let output = Command::new("sh")
            .args([
                "-c",
                "trap '' XFSZ; ulimit -f 64; exec \"$@\"",
                "sh",
                env!("CARGO_BIN_EXE_timepack"),
            ])
            .args(arguments)
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && said.contains("too large"),
            "{arguments:?}: {said}"
        );
        assert_eq!(folder.names(), names);
        assert_eq!(std::fs::read(folder.path("old.timepack")).unwrap(), old);
    }
}

#[test]
fn text_beyond_the_limits_is_refused() {
    let folder = Folder::new();
    let keys: Vec<String> = (0..32_769).map(|key| format!("\"k{key}\":1")).collect();
    for (content, message) in [
        (format!("a,b\n1,{}\n", "x".repeat(65 << 20)), "over 64 MiB"),
        (format!("a,b\n{}\n", "1,".repeat(1 << 21)), "over a million cells"),
        (format!("{{{}}}\n", keys.join(",")), "over 32768 different keys"),
    ] {
        folder.write("in", content);
        folder.assert_fails(&["pack", "in", "-o", "x.timepack"], 1, message);
    }
}
