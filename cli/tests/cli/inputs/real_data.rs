//! Real tables and Apache's test files, from `TIMEPACK_DATA`, through `pack` and `unpack`.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{SchemaRef, TimestampMicrosecondType};
use arrow::ipc::reader::FileReader;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::run::{Folder, read_arrow};

/// The files in a folder of the data; none, with a notice, if there is no data.
pub fn data_files(folder: &str) -> Vec<PathBuf> {
    let Some(root) = std::env::var_os("TIMEPACK_DATA") else {
        // Straight to stderr, past the test runner's capture.
        _ = writeln!(std::io::stderr(), "skipped: {folder} needs TIMEPACK_DATA");
        return Vec::new();
    };
    let mut files: Vec<_> = Path::new(&root)
        .join(folder)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    files.retain(|path| {
        path.extension().is_some_and(|extension| extension == "parquet" || extension == "arrow")
    });
    files.sort();
    assert!(!files.is_empty());
    files
}

fn read_original(path: &Path) -> (SchemaRef, Vec<RecordBatch>) {
    let file = File::open(path).unwrap();
    if path.extension().is_some_and(|extension| extension == "arrow") {
        let reader = FileReader::try_new(file, None).unwrap();
        return (reader.schema(), reader.map(Result::unwrap).collect());
    }
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
    (
        builder.schema().clone(),
        builder.with_batch_size(1 << 16).build().unwrap().map(Result::unwrap).collect(),
    )
}

fn pack_and_unpack(path: &Path, packed: &str) -> RecordBatch {
    let folder = Folder::new();
    folder.succeed(&["pack", path.to_str().unwrap(), "-o", packed]);
    folder.succeed(&["unpack", packed, "-o", "back.arrow"]);
    read_arrow(&folder.path("back.arrow"))
}

/// Arrow compares the bytes of values, so equal here means the same bits.
fn assert_round_trips_through(path: &Path, packed: &str) {
    let ((schema, batches), back) = (read_original(path), pack_and_unpack(path, packed));
    assert_eq!(back.schema(), schema, "{}", path.display());
    let mut offset = 0;
    for batch in batches {
        assert!(
            back.slice(offset, batch.num_rows()).columns() == batch.columns(),
            "{} differs after row {offset}",
            path.display()
        );
        offset += batch.num_rows();
    }
    // The parquet crate reads no rows from this file, whose footer counts none.
    let expected = if path.ends_with("repeated_no_annotation.parquet") { 6 } else { offset };
    assert_eq!(back.num_rows(), expected, "{}", path.display());
}

fn assert_round_trips(path: &Path) {
    assert_round_trips_through(path, "packed.timepack");
}

#[test]
fn the_parquet_container() {
    for path in
        ["corpus/tables", "corpus/series", "conformance/arrow"].into_iter().flat_map(data_files)
    {
        assert_round_trips_through(&path, "packed.timepack.parquet");
    }
}

#[test]
fn corpus_tables() {
    data_files("corpus/tables").iter().for_each(|path| assert_round_trips(path));
}

#[test]
fn corpus_series() {
    data_files("corpus/series").iter().for_each(|path| assert_round_trips(path));
}

#[test]
fn arrow_conformance_files() {
    data_files("conformance/arrow").iter().for_each(|path| assert_round_trips(path));
}

#[test]
fn parquet_conformance_files() {
    for path in data_files("conformance/parquet") {
        if path.ends_with("dict-page-offset-zero.parquet") {
            // The parquet crate rejects this file's footer.
            Folder::new().assert_fails(
                &["pack", path.to_str().unwrap(), "-o", "x.timepack"],
                1,
                "dict-page-offset-zero.parquet: Parquet error",
            );
        } else if path.ends_with("int96_from_spark.parquet") {
            // The parquet crate would wrap its third time, in the year 9999.
            let back = pack_and_unpack(&path, "packed.timepack");
            assert_eq!(
                back.column(0).as_primitive::<TimestampMicrosecondType>().value(2),
                253_402_225_200_000_000
            );
        } else {
            assert_round_trips(&path);
        }
    }
}

#[test]
fn times_that_parquet_readers_wrap_are_announced() {
    for path in data_files("conformance/parquet").iter().filter(|path| {
        path.ends_with("int96_from_spark.parquet") || path.ends_with("alltypes_plain.parquet")
    }) {
        let ran = Folder::new().run(&["pack", path.to_str().unwrap(), "-o", "x.timepack"]);
        assert_eq!(
            ran.stderr.contains("INT96"),
            path.ends_with("int96_from_spark.parquet"),
            "{ran:?}"
        );
    }
}
