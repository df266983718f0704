//! Files that version 1 wrote. They are never regenerated: a failure here means that users' files
//! would no longer open.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use timepack::internal::SimdPath;
use timepack::{Container, Reader};

use crate::run::{Folder, read_arrow};

fn golden(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/golden").join(name)
}

/// Each packed file beside which `rows.arrow` holds its rows.
fn files() -> Vec<PathBuf> {
    let entries = |folder: PathBuf| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let folders = entries(golden("")).filter(|folder| folder.join("rows.arrow").exists());
    folders.flat_map(entries).filter(|path| Container::of_path(path).is_some()).collect()
}

#[test]
fn they_decode_to_the_same_bits_on_every_simd_path() {
    let folder = Folder::new();
    for file in files() {
        let expected = read_arrow(&file.with_file_name("rows.arrow"));
        Reader::open(&file).unwrap().verify().unwrap();
        for path in SimdPath::available() {
            let mut unpack =
                folder.command(&["unpack", file.to_str().unwrap(), "-o", "x.arrow", "--force"]);
            assert!(unpack.env("TIMEPACK_SIMD", path.name()).status().unwrap().success());
            assert!(read_arrow(&folder.path("x.arrow")) == expected, "{file:?} on {}", path.name());
        }
    }
}

#[test]
fn they_cover_every_codec_and_container() {
    let (mut codecs, mut containers) = (BTreeSet::new(), BTreeSet::new());
    for file in files() {
        let info = Reader::open(file).unwrap().info().unwrap();
        containers.insert(info.container.name());
        codecs.extend(info.columns.into_iter().flat_map(|column| column.codecs.into_keys()));
    }
    assert_eq!(codecs, timepack::codec_names().collect());
    assert_eq!(Vec::from_iter(containers), ["arrow", "parquet"]);
}

#[test]
fn their_index_and_their_replacements_mean_the_same() {
    let (folder, stripes) = (Folder::new(), golden("stripes/balanced.timepack"));
    let query = "SELECT count(*), sum(n), min(tag), max(ts) FROM 'FILE' WHERE n > 51";
    assert_eq!(
        folder.query(&query.replace("FILE", stripes.to_str().unwrap())),
        "60000,3180000,t10,1970-01-01T00:17:30"
    );
    // A compaction was killed before it deleted the two files that it had merged.
    let compacted = golden("compacted/");
    assert_eq!(compacted.read_dir().unwrap().count(), 3);
    assert_eq!(
        folder.query(&format!("SELECT n FROM '{}' ORDER BY n", compacted.display())),
        "1\n2\n3"
    );
}

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// A `DELETE` from three partitions was killed just after it had put its verdict.
#[test]
fn a_change_that_was_cut_short_counts_by_its_verdict() {
    for (has_verdict, rows) in [(true, "1,a\n4,b"), (false, "1,a\n2,a\n3,b\n4,b\n5,c")] {
        let folder = Folder::new();
        copy_folder(&golden("changed"), &folder.path("t"));
        if !has_verdict {
            let entries = folder.path("t").read_dir().unwrap().map(|entry| entry.unwrap().path());
            entries.filter(|path| path.is_file()).try_for_each(std::fs::remove_file).unwrap();
        }
        assert_eq!(folder.query("SELECT n, site FROM 't/' ORDER BY n"), rows);
        folder.succeed(&["compact", "t"]);
        assert_eq!(folder.query("SELECT n, site FROM 't/' ORDER BY n"), rows);
    }
}
