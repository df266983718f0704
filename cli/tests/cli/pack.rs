//! `pack`, `unpack` and `inspect`.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int8DictionaryArray, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use arrow::ipc::writer::StreamWriter;
use serde_json::json;

use crate::run::{Folder, read_arrow};

const METERS: &str = "ts,host,kw\n2026-01-01T00:00:02,b,1.5\n2026-01-01T00:00:03,a,NaN\n2026-01-01T00:00:01,b,\n2026-01-01T00:00:03,a,0.25\n";

pub fn with_meters() -> Folder {
    let folder = Folder::new();
    folder.write("m.csv", METERS);
    folder.succeed(&["pack", "m.csv", "-o", "m.timepack"]);
    folder
}

#[test]
fn every_output_format_packs_to_the_same_file() {
    let folder = with_meters();
    let packed = std::fs::read(folder.path("m.timepack")).unwrap();
    for name in ["out.csv", "out.arrow", "out.parquet"] {
        folder.succeed(&["unpack", "m.timepack", "-o", name]);
    }
    for name in ["out.csv", "out.arrow", "out.parquet", "m.timepack"] {
        let ran = folder.run_with_input(
            &["pack", "-", "-o", "again.timepack", "--force"],
            &std::fs::read(folder.path(name)).unwrap(),
        );
        assert!(
            ran.stdout.is_empty() && ran.stderr.starts_with("again.timepack: 4 rows, "),
            "{ran:?}"
        );
        assert!(std::fs::read(folder.path("again.timepack")).unwrap() == packed, "{name}");
    }
    assert_eq!(folder.read("out.csv"), METERS);
    folder.succeed(&["unpack", "m.timepack", "-o", "out.jsonl"]);
    let kilowatts: Vec<_> = folder
        .read("out.jsonl")
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["kw"].clone())
        .collect();
    assert_eq!(kilowatts, [json!(1.5), json!("NaN"), json!(null), json!(0.25)]);
}

#[test]
fn series_are_sorted_stably_and_recorded() {
    let folder = with_meters();
    assert_eq!(folder.inspect("m.timepack")["order"], json!([]));
    folder.succeed(&[
        "pack",
        "m.timepack",
        "-o",
        "m.timepack",
        "--force",
        "--series",
        "host",
        "--time",
        "ts",
    ]);
    assert_eq!(folder.inspect("m.timepack")["order"], json!(["host", "ts"]));
    assert_eq!(
        folder.succeed(&["sql", "SELECT host, kw FROM 'm.timepack'", "--format", "csv"]),
        "host,kw\na,NaN\na,0.25\nb,\nb,1.5\n"
    );
    assert_eq!(folder.names(), ["m.csv", "m.timepack"]);
}

#[test]
fn inspect_reports_forced_codecs() {
    let folder = with_meters();
    folder.succeed(&[
        "pack",
        "m.csv",
        "-o",
        "f.timepack",
        "--codec",
        "sprintz-fire-huf",
        "--codec",
        "ts=elias-fano",
        "--level",
        "smallest",
    ]);
    let report = folder.inspect("f.timepack");
    assert_eq!(
        (&report["rows"], &report["bytes"]),
        (&json!(4), &json!(folder.path("f.timepack").metadata().unwrap().len()))
    );
    for (column, (name, data_type, codec)) in [
        ("ts", "Timestamp(ms)", "elias-fano"),
        ("host", "Utf8", "dictionary"),
        ("kw", "Float64", "sprintz-fire-huf"),
    ]
    .into_iter()
    .enumerate()
    {
        let column = &report["columns"][column];
        assert_eq!(
            (&column["name"], &column["type"], &column["codecs"]),
            (&json!(name), &json!(data_type), &json!({ codec: column["bytes"] }))
        );
    }
    let text = folder.succeed(&["inspect", "f.timepack"]);
    assert!(text.starts_with("f.timepack: 4 rows, ") && text.contains("elias-fano"), "{text}");
}

#[test]
fn nothing_is_replaced_without_force() {
    let folder = with_meters();
    folder.assert_fails(
        &["pack", "m.csv", "-o", "m.timepack"],
        1,
        "m.timepack already exists; add --force",
    );
    folder.assert_fails(
        &["unpack", "m.timepack", "-o", "m.csv"],
        1,
        "m.csv already exists; add --force",
    );
    folder.succeed(&["unpack", "m.timepack", "-o", "m.csv", "--force"]);
}

#[test]
fn misuse_exits_with_2_and_failure_with_1() {
    let folder = with_meters();
    folder.write("other.csv", "ts\n1\n");
    folder.write("cut.timepack", &std::fs::read(folder.path("m.timepack")).unwrap()[..900]);
    folder.write("bad.parquet", "PAR1 and no more");
    let before = folder.names();
    for (arguments, code, message) in [
        ("pack m.csv", 2, "--output"),
        ("pack m.csv -o x.parquet", 2, "timepack unpack"),
        ("pack m.csv -o x.timepack --level tiny", 2, "smallest"),
        ("pack m.csv -o x.timepack --codec kw=lzw", 2, "sprintz-delta"),
        ("unpack m.timepack -o x.xlsx", 2, ".jsonl"),
        ("pack m.csv -o . --force", 1, "a folder or a device"),
        ("pack nope.csv -o x.timepack", 1, "nope.csv: No such file"),
        ("pack m.csv -o x.timepack --time when", 1, "no column is called \"when\""),
        ("pack m.csv -o x.timepack --codec host=sprintz-fire", 1, "cannot hold column \"host\""),
        ("pack m.csv other.csv -o x.timepack", 1, "other.csv does not go with m.csv"),
        ("pack bad.parquet -o x.timepack", 1, "bad.parquet: "),
        ("pack cut.timepack -o x.timepack", 1, "cut.timepack: damaged data"),
        ("unpack cut.timepack -o x.csv", 1, "cut.timepack: damaged data"),
        ("inspect m.csv", 1, "m.csv: not a timepack file"),
    ] {
        folder.assert_fails(&arguments.split(' ').collect::<Vec<_>>(), code, message);
    }
    assert_eq!(folder.names(), before);
}

#[test]
fn the_simd_path_can_be_forced_and_changes_no_byte() {
    let folder = Folder::new();
    folder.write(
        "in.csv",
        (0..20_000).fold("x\n".to_owned(), |text, row| {
            text + &format!("{:.3}\n", (f64::from(row) / 50.0).sin())
        }),
    );
    let pack_on = |path: &str| {
        let output = folder
            .command(&["pack", "in.csv", "-o", "x.timepack", "--force"])
            .env("TIMEPACK_SIMD", path)
            .output()
            .unwrap();
        (output.status.code(), std::fs::read(folder.path("x.timepack")).unwrap())
    };
    let fastest = pack_on("");
    assert!(fastest.0 == Some(0) && pack_on("portable") == fastest);
    assert_eq!(pack_on("mmx").0, Some(2));
}

#[test]
fn unpacking_unites_dictionaries_and_widens_their_keys() {
    for (step, key_type) in [(10, DataType::Int8), (100, DataType::Int32)] {
        let folder = Folder::new();
        let names =
            |batch: usize| (0..100).map(move |name| format!("name {}", step * batch + name));
        let batch = |index: usize| {
            let keys = (0..70_000).map(|row| (row % 100) as i8).collect::<Vec<_>>();
            let tags: ArrayRef = Arc::new(Int8DictionaryArray::new(
                keys.into(),
                Arc::new(StringArray::from_iter_values(names(index))),
            ));
            RecordBatch::try_from_iter([("tag", tags)]).unwrap()
        };
        let mut writer = StreamWriter::try_new(
            File::create(folder.path("in.arrows")).unwrap(),
            &batch(0).schema(),
        )
        .unwrap();
        (0..3).for_each(|index| writer.write(&batch(index)).unwrap());
        writer.finish().unwrap();
        folder.succeed(&["pack", "in.arrows", "-o", "x.timepack"]);
        folder.succeed(&["unpack", "x.timepack", "-o", "x.arrow"]);

        let back = read_arrow(&folder.path("x.arrow"));
        assert_eq!(back["tag"].as_any_dictionary().keys().data_type(), &key_type);
        let expected = (0..3).flat_map(|index| names(index).cycle().take(70_000));
        assert!(
            cast(&back["tag"], &DataType::Utf8)
                .unwrap()
                .as_string::<i32>()
                .iter()
                .flatten()
                .eq(expected)
        );
    }
}

#[test]
fn a_maximum_error_is_recorded_and_shown() {
    let folder = with_meters();
    folder.succeed(&["pack", "m.csv", "-o", "l.timepack", "--max-error", "kw=0.5"]);
    let columns = &folder.inspect("l.timepack")["columns"];
    assert_eq!((&columns[0]["max_error"], &columns[2]["max_error"]), (&json!(null), &json!(0.5)));
    assert!(folder.succeed(&["inspect", "l.timepack"]).contains("lossy, max error 0.5"));
    folder.assert_fails(
        &["pack", "m.csv", "-o", "x.timepack", "--max-error", "kw=-1"],
        2,
        "from zero up",
    );
    folder.assert_fails(
        &["pack", "m.csv", "-o", "x.timepack", "--max-error", "host=1"],
        1,
        "needs numbers or times",
    );
}

#[test]
fn codec_options_reach_their_codecs() {
    let folder = Folder::new();
    folder.write(
        "in.csv",
        (0..2000).fold("x\n".to_owned(), |text, row| {
            text + &format!("{}\n", f64::from(row % 50).sqrt())
        }),
    );
    let size = |options: &[&str]| {
        folder.succeed(&[&["pack", "in.csv", "-o", "x.timepack", "--force"], options].concat());
        folder.inspect("x.timepack")["columns"][0]["bytes"].as_u64().unwrap()
    };
    assert!(size(&["--codec", "tsxor", "--tsxor-window", "40"]) > 3 * size(&["--codec", "tsxor"]));
    let shipped = concat!(env!("CARGO_MANIFEST_DIR"), "/../codecs/src/schemes/ammmo/weights.bin");
    assert_eq!(
        size(&["--codec", "ammmo-ml", "--ammmo-model", shipped]),
        size(&["--codec", "ammmo-ml"])
    );
    folder.assert_fails(
        &["pack", "in.csv", "-o", "y.timepack", "--ammmo-model", "in.csv"],
        1,
        "in.csv: ",
    );
    folder.assert_fails(&["pack", "in.csv", "-o", "y.timepack", "--tsxor-window", "128"], 2, "127");
}
