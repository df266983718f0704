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

#[cfg(unix)]
#[test]
fn many_partitions_need_few_descriptors() {
    let folder = Folder::new();
    let copy = "COPY (SELECT value AS n, value % 300 AS k FROM range(900)) TO 't/' STORED AS TIMEPACK PARTITIONED BY (k)";
    let output = Command::new("sh")
        .args([
            "-c",
            "ulimit -n 64; exec \"$@\"",
            "sh",
            env!("CARGO_BIN_EXE_timepack"),
            "sql",
            copy,
        ])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    assert_eq!(folder.query("SELECT count(*) FROM 't/' WHERE n % 300 = k"), "900");
}

/// Stands in for other systems: every sync of a folder fails with the error number in `FOLDER_ERROR`
/// and, as on Windows, a file that is open for appending cannot be locked.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn with_odd_system() -> Folder {
    let source = r#"
        #include <errno.h>
        #include <fcntl.h>
        #include <stdlib.h>
        #include <sys/stat.h>
        int fsync(int file) {
            struct stat status;
            if (fstat(file, &status) || !S_ISDIR(status.st_mode)) return 0;
            return (errno = atoi(getenv("FOLDER_ERROR"))) ? -1 : 0;
        }
        int flock(int file, int how) {
            return (errno = fcntl(file, F_GETFL) & O_APPEND ? EACCES : 0) ? -1 : 0;
        }"#;
    let folder = Folder::new();
    folder.write("system.c", source);
    let mut compile = Command::new("cc");
    compile.args(["-shared", "-fPIC", "system.c", "-o", "system.so"]).current_dir(folder.path(""));
    assert!(compile.status().unwrap().success());
    folder
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn succeeds_on_odd_system(folder: &Folder, error: &str, arguments: &str) -> bool {
    let mut command = folder.command(&arguments.split(' ').collect::<Vec<_>>());
    command.env("LD_PRELOAD", folder.path("system.so")).env("FOLDER_ERROR", error);
    command.output().unwrap().status.success()
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn the_claim_is_opened_so_that_windows_can_lock_it() {
    let folder = with_odd_system();
    folder.write("in.csv", "n\n1\n");
    (0..2).for_each(|_| _ = folder.succeed(&["pack", "in.csv", "-o", "t/"]));
    assert!(succeeds_on_odd_system(&folder, "0", "compact t/"));
    assert_eq!(folder.packed_files("t").len(), 1);
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn a_folder_that_cannot_be_synced_gives_success_with_the_file_or_failure_without() {
    let (folder, unsupported, broken) = (with_odd_system(), "22", "5");
    let succeeds = |error, arguments| succeeds_on_odd_system(&folder, error, arguments);
    let total = |table: &str| folder.query(&format!("SELECT sum(n) FROM '{table}'"));

    folder.write("in.csv", "k,n\na,1\nb,2\n");
    for _ in 0..2 {
        assert!(succeeds(unsupported, "pack in.csv -o t/ --partition-by k"));
    }
    assert!(!succeeds(broken, "pack in.csv -o t/ --partition-by k"));
    assert!(!succeeds(broken, "compact t/"));
    assert_eq!((folder.packed_files("t/k=a").len(), total("t/")), (2, "6".into()));

    assert!(!succeeds(broken, "pack in.csv -o x.timepack") && !folder.path("x.timepack").exists());
    assert!(succeeds(unsupported, "pack in.csv -o x.timepack"));
    assert!(succeeds(broken, "pack in.csv in.csv -o x.timepack --force"));
    assert_eq!(total("x.timepack"), "6");
}

#[cfg(unix)]
#[test]
fn a_file_keeps_the_mode_of_what_it_replaces() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    let mode_of = |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o777;
    let set_mode = |path: &std::path::Path, mode| {
        std::fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    };
    folder.write("in.csv", "n\n1\n");
    for (name, arguments) in [
        ("x.timepack", &["pack", "in.csv", "-o", "x.timepack", "--force"][..]),
        ("x.timepack", &["sql", "COPY (SELECT 1) TO 'x.timepack'"]),
        ("x.csv", &["unpack", "x.timepack", "-o", "x.csv", "--force"]),
    ] {
        folder.succeed(arguments);
        for mode in [0o600, 0o664, 0o440] {
            set_mode(&folder.path(name), mode);
            folder.succeed(arguments);
            assert_eq!(mode_of(&folder.path(name)), mode, "{arguments:?}");
        }
    }
    (0..2).for_each(|_| _ = folder.succeed(&["pack", "in.csv", "-o", "t/"]));
    set_mode(&folder.packed_files("t")[1], 0o600);
    folder.succeed(&["compact", "t/"]);
    assert_eq!(mode_of(&folder.packed_files("t")[0]), 0o600);
}

#[test]
fn only_the_disk_limits_what_a_sort_spills() {
    let shown = Folder::new().query("SHOW datafusion.runtime.max_temp_directory_size");
    let limit = shown.split_once(',').unwrap().1;
    assert!(limit.trim_end_matches(['G', 'M', 'K']).parse::<u64>().unwrap() > 1 << 30, "{shown}");
}
