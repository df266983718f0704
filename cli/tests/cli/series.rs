//! `--series`, `--series auto`, and the advice to use them.

use serde_json::json;

use crate::inputs::real_data::data_files;
use crate::run::Folder;

/// Writes `in.parquet`: `hosts` that report at each of `ticks`, with `kw` an expression of `n` and `tick`.
fn with_metrics(hosts: usize, ticks: usize, kw: &str) -> Folder {
    let folder = Folder::new();
    let rows = format!(
        "SELECT value % {hosts} AS n, value / {hosts} AS tick FROM range({})",
        hosts * ticks
    );
    let columns = format!(
        "to_timestamp_millis(60000 * tick) AS ts, 'r' || (n * n % 7) AS region, \
         CASE WHEN n <> 5 THEN 'h' || n END AS \"the host\", {kw} AS kw"
    );
    let one_thread = "SET datafusion.execution.target_partitions = 1";
    // Without Arrow's schema the text is plain, as most writers leave it.
    let plain = "OPTIONS (skip_arrow_metadata true, max_row_group_size 100000)";
    folder.succeed(&[
        "sql",
        &format!("{one_thread}; COPY (SELECT {columns} FROM ({rows})) TO 'in.parquet' {plain}"),
    ]);
    folder
}

/// Each host has a level of its own.
const STEADY: &str = "n * n % 9973 * n * 7919 % 1000003 + tick";

fn pack(folder: &Folder, input: &str, output: &str, flags: &[&str]) -> String {
    let ran = folder.run(&[&["pack", input, "-o", output, "--force"], flags].concat());
    assert_eq!(ran.code, 0, "{ran:?}");
    ran.stderr
}

#[test]
fn auto_says_what_it_found_and_writes_what_naming_it_would() {
    let folder = with_metrics(300, 40, STEADY);
    pack(&folder, "in.parquet", "named.timepack", &["--series", "the host"]);
    let said = pack(&folder, "in.parquet", "auto.timepack", &["--series", "auto"]);
    assert!(said.starts_with("series: the host\n") && !said.contains("hint"), "{said}");
    let bytes = |name| std::fs::read(folder.path(name)).unwrap();
    assert!(bytes("auto.timepack") == bytes("named.timepack"));
    assert_eq!(folder.inspect("auto.timepack")["order"], json!(["the host", "ts"]));
    let expected = folder.query("SELECT * FROM 'in.parquet' ORDER BY \"the host\", ts");
    assert_eq!(folder.query("SELECT * FROM 'auto.timepack'"), expected);

    let said = pack(&folder, "in.parquet", "t/", &["--series", "auto", "--partition-by", "region"]);
    assert!(said.starts_with("series: the host\n"), "{said}");
    assert_eq!(
        folder.query("SELECT ts, region, \"the host\", kw FROM 't/' ORDER BY 3, 1"),
        expected
    );
}

#[test]
fn auto_keeps_the_order_of_one_series_and_yields_to_a_column_of_its_name() {
    let folder = with_metrics(1, 2000, "tick * tick % 101");
    for output in ["x.timepack", "t/"] {
        let said = pack(&folder, "in.parquet", output, &["--series", "auto"]);
        assert!(said.starts_with("series: none found"), "{said}");
        assert_eq!(
            folder.query(&format!("SELECT * FROM '{output}'")),
            folder.query("SELECT * FROM 'in.parquet'")
        );
    }
    let (rows, said) = folder.pack_text("auto,kw\nvw,1\nbmw,2\n", "--series auto");
    assert!(rows == "auto,kw\nbmw,2\nvw,1\n" && !said.contains("series:"), "{rows} {said}");
}

#[test]
fn advice_holds_for_100000_series_and_is_near_the_truth() {
    let folder = with_metrics(100_000, 5, STEADY);
    let said = pack(&folder, "in.parquet", "plain.timepack", &[]);
    let hints: Vec<&str> = said.lines().filter(|line| line.starts_with("hint")).collect();
    assert!(hints.len() == 1 && hints[0].contains("`--series 'the host'`"), "{said}");

    pack(&folder, "in.parquet", "sorted.timepack", &["--series", "the host"]);
    let size = |name| folder.path(name).metadata().unwrap().len() as f64;
    let saved = 100.0 * (1.0 - size("sorted.timepack") / size("plain.timepack"));
    let promised: f64 = hints[0].rsplit(' ').nth(1).unwrap().trim_end_matches('%').parse().unwrap();
    assert!((promised - saved).abs() < 20.0, "{promised} and {saved}");
    assert!(!pack(&folder, "sorted.timepack", "again.timepack", &[]).contains("hint"));
}

#[test]
fn there_is_no_advice_where_series_order_saves_little() {
    for (hosts, kw) in [(20, "random()"), (1, STEADY)] {
        let said = pack(&with_metrics(hosts, 2000, kw), "in.parquet", "x.timepack", &[]);
        assert!(!said.contains("hint"), "{said}");
    }
}

#[test]
fn auto_finds_the_series_of_real_tables_in_any_order() {
    let tables = data_files("corpus/tables");
    let folder = Folder::new();
    for (table, value, series) in [
        ("bird_gps", "lat", "bird_id"),
        ("ett_transformers", "\"OT\"", "transformer"),
        ("skab_pump", "\"Current\"", "experiment"),
        ("imu_walk", "\"Gyroscope X (deg/s)\"", "none found"),
    ] {
        let Some(source) = tables.iter().find(|path| path.file_stem().unwrap() == table) else {
            continue;
        };
        let source = source.to_str().unwrap();
        for order in ["ts".to_owned(), format!("md5(ts::text || {value}::text)")] {
            folder.succeed(&[
                "sql",
                &format!("COPY (SELECT * FROM '{source}' ORDER BY {order}) TO 'in.parquet'"),
            ]);
            let said =
                pack(&folder, "in.parquet", "x.timepack", &["--series", "auto", "--level", "fast"]);
            assert!(said.starts_with(&format!("series: {series}")), "{table} by {order}: {said}");
        }
    }
}
