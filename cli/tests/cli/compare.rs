//! `compare`, and the advice that `pack` gives.

use serde_json::Value;

use crate::run::Folder;

/// Three meters, far apart, that report in turn.
fn with_interleaved_meters() -> Folder {
    let folder = Folder::new();
    let line = |row: usize| {
        format!(
            "2026-01-01T{:02}:{:02}:00,meter {},{:.1}\n",
            row / 180,
            row / 3 % 60,
            row % 3,
            (row % 3 * row % 3 * 7000 + row / 7) as f64 / 10.0
        )
    };
    folder.write(
        "m.csv",
        (0..3000).map(line).fold("ts,meter,kw\n".to_owned(), |text, line| text + &line),
    );
    folder
}

#[test]
fn levels_and_codecs_beside_parquet() {
    let folder = with_interleaved_meters();
    let report: Value = serde_json::from_str(&folder.succeed(&[
        "compare",
        "m.csv",
        "--json",
        "--columns",
        "--svg",
        "m.svg",
    ]))
    .unwrap();
    let names = |trials: &Value| {
        trials
            .as_array()
            .unwrap()
            .iter()
            .map(|trial| trial["name"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        names(&report["formats"]),
        [
            "parquet snappy",
            "parquet zstd",
            "timepack fast",
            "timepack balanced",
            "timepack smallest",
            "timepack seek"
        ]
    );
    assert_eq!((&report["rows"], &report["sampled"]), (&3000.into(), &false.into()));

    folder.succeed(&["pack", "m.csv", "-o", "m.timepack"]);
    assert_eq!(report["formats"][3]["bytes"], folder.inspect("m.timepack")["bytes"]);
    assert_eq!(names(&report["columns"][1]["codecs"]).len(), 2, "text has a dictionary or zstd");
    assert!(names(&report["columns"][2]["codecs"]).contains(&"neats".to_owned()));
    assert!(
        folder.read("m.svg").starts_with("<svg")
            && folder.read("m.svg").contains("timepack smallest")
    );

    let table = folder.succeed(&["compare", "m.timepack"]);
    assert!(table.contains("all 3,000 rows") && table.contains("████"), "{table}");
    folder.write("empty.csv", "a,b\n");
    folder.assert_fails(&["compare", "empty.csv"], 1, "has no rows");
}

#[test]
fn pack_suggests_series_only_for_interleaved_ones() {
    let folder = with_interleaved_meters();
    // At the default level, strides leave series order too little to save on these rows.
    let advises = |arguments: &[&str]| {
        folder
            .run(&[&["pack", "--level", "fast", "--force", "-o"], arguments].concat())
            .stderr
            .contains("--series meter")
    };
    assert!(advises(&["a.timepack", "m.csv"]));
    assert!(!advises(&["b.timepack", "m.csv", "--series", "meter"]));
    assert!(!advises(&["c.timepack", "b.timepack"]));
}
