//! The Parquet container, `verify` and the SQL functions on the command line.

use std::fs::{self, File};

use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::run::Folder;

const ROWS: &str = "ts,kw\n2026-01-01T00:00:00,1.5\n2026-01-01T00:00:10,2.5\n";

fn packed_folder() -> Folder {
    let folder = Folder::new();
    folder.write("m.csv", ROWS);
    folder.succeed(&["pack", "m.csv", "-o", "m.timepack.parquet"]);
    folder
}

#[test]
fn every_command_knows_it_by_its_metadata() {
    let folder = packed_folder();
    assert!(fs::read(folder.path("m.timepack.parquet")).unwrap().starts_with(b"PAR1"));
    fs::copy(folder.path("m.timepack.parquet"), folder.path("renamed.parquet")).unwrap();
    for name in ["m.timepack.parquet", "renamed.parquet"] {
        let info = folder.inspect(name);
        assert!(info["rows"] == 2 && info["container"] == "parquet", "{info}");
        assert_eq!(folder.succeed(&["verify", name]), format!("{name}: ok, 2 rows\n"));
        assert!(folder.succeed(&["compare", name, "--json"]).contains("\"rows\": 2"));
        folder.succeed(&["pack", name, "-o", "again.timepack", "--force"]);
        for packed in [name, "again.timepack"] {
            folder.succeed(&["unpack", packed, "-o", "back.csv", "--force"]);
            assert_eq!(folder.read("back.csv"), ROWS);
        }
        let query = format!("SELECT time_weighted_avg(kw, ts) AS kw FROM '{name}'");
        assert_eq!(folder.succeed(&["sql", &query, "--format", "csv"]), "kw\n2.0\n");
    }
}

#[test]
fn plain_parquet_stays_plain() {
    let folder = packed_folder();
    folder.succeed(&["unpack", "m.timepack.parquet", "-o", "plain.parquet"]);
    for table in ["plain.parquet", "p*.parquet"] {
        let query = format!("SELECT sum(kw) AS kw FROM '{table}'");
        assert_eq!(folder.succeed(&["sql", &query, "--format", "csv"]), "kw\n4.0\n");
    }
    folder.assert_fails(&["inspect", "plain.parquet"], 1, "plain.parquet: a plain Parquet file");
    folder.assert_fails(&["pack", "m.csv", "-o", "m.parquet"], 2, ".timepack.parquet");
}

#[test]
fn chunks_that_lost_their_index_are_not_packed_as_rows() {
    let folder = packed_folder();
    let file = File::open(folder.path("m.timepack.parquet")).unwrap();
    let mut reader = ParquetRecordBatchReaderBuilder::try_new(file).unwrap().build().unwrap();
    let chunks = reader.next().unwrap().unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), chunks.schema(), None).unwrap();
    writer.write(&chunks).unwrap();
    folder.write("copy.parquet", writer.into_inner().unwrap());
    folder.assert_fails(
        &["pack", "copy.parquet", "-o", "x.timepack"],
        1,
        "copy.parquet: another program rewrote",
    );
}

#[test]
fn verify_reports_each_file_of_a_folder() {
    let folder = packed_folder();
    folder.succeed(&["pack", "m.csv", "-o", "day=1/m.timepack"]);
    let sound = "./day=1/m.timepack: ok, 2 rows\n";
    assert_eq!(
        folder.succeed(&["verify", "."]),
        format!("{sound}./m.timepack.parquet: ok, 2 rows\n")
    );

    let mut bytes = fs::read(folder.path("m.timepack.parquet")).unwrap();
    bytes[40] ^= 1;
    folder.write("m.timepack.parquet", bytes);
    let ran = folder.run(&["verify", "."]);
    assert_eq!((ran.code, ran.stdout.as_str()), (1, sound));
    assert!(
        ran.stderr.contains("m.timepack.parquet: ") && ran.stderr.contains("1 of 2 files failed"),
        "{ran:?}"
    );
    folder.assert_fails(&["verify", "m.timepack.parquet"], 1, "damaged");
    folder.assert_fails(&["verify", "missing.timepack"], 1, "missing.timepack");
    Folder::new().assert_fails(&["verify", "."], 1, "no timepack file is in .");
}
