//! `sql`.

use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};

use crate::pack::with_meters;
use crate::run::Folder;

#[test]
fn the_quick_start_runs_and_runs_again() {
    let (folder, examples) =
        (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples"));
    std::fs::create_dir_all(folder.path("examples/data")).unwrap();
    for name in ["quickstart.sql", "data/seattle-temps.csv"] {
        std::fs::copy(examples.join(name), folder.path("examples").join(name)).unwrap();
    }
    for _ in 0..2 {
        let output = folder.succeed(&["sql", "-f", "examples/quickstart.sql"]);
        assert!(
            output.contains("| 8759 ")
                && output.contains("| August ")
                && output.contains("2010-07-04T15:00:00"),
            "{output}"
        );
    }
    assert!(folder.path("seattle.timepack").metadata().unwrap().len() < 12_000);
}

#[test]
fn results_in_each_format() {
    let folder = with_meters();
    let query = |filter: &str, format: &str| {
        folder.succeed(&[
            "sql",
            &format!("SELECT host, kw FROM 'm.timepack' WHERE {filter}"),
            "--format",
            format,
        ])
    };
    assert_eq!(query("host = 'b'", "csv"), "host,kw\nb,1.5\nb,\n");
    assert_eq!(
        serde_json::from_str::<Value>(&query("host = 'b'", "json")).unwrap(),
        json!([{"host": "b", "kw": 1.5}, {"host": "b", "kw": null}])
    );
    assert_eq!(
        query("kw = 1.5", "table"),
        "+------+-----+\n| host | kw  |\n+------+-----+\n| b    | 1.5 |\n+------+-----+\n"
    );
    assert_eq!([query("kw < 0", "csv"), query("kw < 0", "json")], ["host,kw\n", "[]\n"]);
    assert!(query("kw < 0", "table").contains("| host | kw |"));
}

#[test]
fn other_formats_join_and_each_statement_is_timed() {
    let script = "COPY (SELECT 'b' AS host) TO 'h.parquet'; SELECT count(*) AS n FROM 'm.timepack' JOIN 'h.parquet' USING (host) JOIN 'm.csv' USING (host)";
    let ran = with_meters().run(&["sql", script, "--format", "csv", "--timing"]);
    assert_eq!(ran.stdout, "count\n1\nn\n4\n");
    let times = ran
        .stderr
        .lines()
        .map(|line| line.strip_prefix("time: ")?.strip_suffix(" ms")?.parse::<f64>().ok());
    assert_eq!(times.map(|time| time.is_some()).collect::<Vec<_>>(), [true, true]);
}

#[test]
fn statements_from_standard_input_stop_at_an_error() {
    let input = b"CREATE VIEW v AS\nSELECT 'a;\nb;' AS x; -- done;\nSELECT length(x) AS n FROM v;\nSELECT nope;\nSELECT 2";
    let ran = Folder::new().run_with_input(&["sql", "--format", "csv"], input);
    assert!(ran.code == 1 && ran.stdout == "n\n5\n" && ran.stderr.contains("nope"), "{ran:?}");
    Folder::new().assert_fails(
        &["sql", "SELECT * FROM 'gone.timepack'"],
        1,
        "no timepack file is at gone.timepack",
    );
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let mut child = Folder::new()
        .command(&["sql", "SELECT * FROM range(10000000)", "--format", "csv"])
        .current_dir(".")
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
