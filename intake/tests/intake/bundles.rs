//! Zip files, folders and globs.

use std::path::Path;

use timepack_intake::internal::Seekable;

use crate::run::{open, read, read_path, sample, samples, zip};

#[test]
fn a_zip_of_tables() {
    sample("download.zip", "")
        .says("readme.txt")
        .gives("ts,v\n2024-03-08T08:00:00,1.5\n2024-03-09T08:00:00,2.5\n");
    let members = [
        ("data/b.txt", "n;v\n2;2,5\n"),
        ("data/a.txt", "n;v\n1;1\n"),
        ("__MACOSX/data/._a.txt", "\0\u{5}"),
        ("LICENSE", "Use it, but kindly.\n"),
        ("manual.pdf", "%PDF"),
    ];
    read(zip(&members), "").gives("n,v\n1,1.0\n2,2.5\n").says("LICENSE").says("manual.pdf");
    read(zip(&[("a.csv", "n,v\n1,1\n"), ("about.json", "{\"n\":9}")]), "").gives("n,v\n1,1\n");
    read(zip(&[("a.csv", "n,v\n1,1\n"), ("b.csv", "x\n1\n")]), "")
        .fails("in/b.csv does not go with in/a.csv");
    read(zip(&[("readme.txt", "Nothing here.\n")]), "").fails("no table");
    read(zip(&[("a.zip", zip(&[("a.csv", "n\n1\n")]))]), "").fails("extract it first");
    read("PK,v\n1,2\n", "").gives("PK,v\n1,2\n");
}

#[test]
fn a_zip_may_expand_only_so_far() {
    let honest = zip(&[("a.csv", "n\n1\n".repeat(100))]);
    let directory = honest.windows(4).position(|four| four == b"PK\x01\x02").unwrap();
    for (size, message) in [(1_u32 << 30, "beyond the limit of 200 times"), (8, "a.csv")] {
        let mut bytes = honest.clone();
        bytes[directory + 24..][..4].copy_from_slice(&size.to_le_bytes());
        read(bytes, "").fails(message);
    }
    read(&honest[..directory], "").fails("unfinished zip");
}

fn write(root: &Path, files: &[(&str, &str)]) {
    for (name, content) in files {
        std::fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        std::fs::write(root.join(name), content).unwrap();
    }
}

#[test]
fn a_hive_folder() {
    let lake = sample("lake", "");
    lake.has("v Float64, site Utf8, day Date32").says("names of folders");
    let part = |site| samples().join(format!("lake/site={site}/day=2024-03-09/part-0.parquet"));
    let named =
        open(["north", "south"].map(|site| Seekable::open(&part(site)).unwrap()).into(), "");
    assert_eq!(named.0.unwrap().0, lake.0.unwrap().0);
    assert_eq!(read_path(&part("north"), "").0.unwrap().0.num_columns(), 2);

    let folder = tempfile::tempdir().unwrap();
    let root = &folder.path().join("run=1");
    write(
        root,
        &[
            ("y=2024/m=03/k=a%2Fb/0.csv", "v\n1\n"),
            ("y=2025/m=11/k=__HIVE_DEFAULT_PARTITION__/0.csv", "v\n2\n"),
            ("_temporary/0.csv", "v\n9\n"),
            ("README.md", "v\n9\n"),
        ],
    );
    for path in [root.clone(), root.join("*/*/*/*.csv")] {
        read_path(&path, "").has("y Int64, m Utf8").gives("v,y,m,k\n1,2024,03,a/b\n2,2025,11,\n");
    }
    write(root, &[("0.csv", "v\n3\n")]);
    read_path(root, "").fails("not all partitioned");
    read_path(&root.join("*.tsv"), "").fails("no file is there");
    write(root, &[("_delta_log/0.json", "{}")]);
    read_path(root, "").fails("Delta");
}

#[test]
fn a_column_in_the_files_wins_over_a_folders() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), &[("k=a/0.csv", "k,v\nA,1\n"), ("k=b/0.csv", "k,v\nB,2\n")]);
    read_path(folder.path(), "").gives("k,v\nA,1\nB,2\n");
}

#[cfg(unix)]
#[test]
fn a_file_is_read_once_however_it_is_reached() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), &[("2024/01/0.csv", "v\n1\n")]);
    std::os::unix::fs::symlink("2024", folder.path().join("latest")).unwrap();
    for path in ["", "**/*"] {
        read_path(&folder.path().join(path), "").gives("v\n1\n");
    }
}
