//! `pack`, quoted paths and `timepack_read` share their readers, whose rules have their own tests.

use crate::run::Folder;

fn sample(name: &str) -> String {
    format!("{}/../intake/tests/files/{name}", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn pack_and_sql_agree() {
    for (name, ask, answer) in [
        ("download.zip", "count(*), sum(v)", "2,4.0"),
        ("workbook.xlsx", "max(\"Time\"), sum(\"kW\")", "2024-03-09T08:30:00,7.5"),
        ("array.json", "count(*), sum(v)", "2,4.0"),
        ("metrics.lp", "max(host), sum(procs)", "web 1,298"),
        ("buoy.txt", "max(ts), sum(\"WDIR\")", "2024-03-09T08:20:00,425"),
        ("lake/", "max(site), sum(v)", "south,4.0"),
    ] {
        let (folder, path) = (Folder::new(), sample(name));
        folder.succeed(&["pack", &path, "-o", "t.timepack"]);
        for table in
            ["'t.timepack'".into(), format!("'{path}'"), format!("timepack_read('{path}')")]
        {
            assert_eq!(folder.query(&format!("SELECT {ask} FROM {table}")), answer, "{table}");
        }
    }
}

#[test]
fn inspect_shows_units_and_the_series_of_line_protocol() {
    let folder = Folder::new();
    folder.succeed(&["pack", &sample("units_in_cells.csv"), "-o", "u.timepack"]);
    assert_eq!(folder.inspect("u.timepack")["columns"][1]["unit"], "°C");
    assert!(folder.succeed(&["inspect", "u.timepack"]).contains("Float64 [°C]"));
    folder.succeed(&["pack", &sample("metrics.lp"), "-o", "m.timepack"]);
    assert_eq!(
        folder.inspect("m.timepack")["series"],
        serde_json::json!(["measurement", "host", "zone"])
    );
}

#[test]
fn flags_and_their_like_in_sql() {
    let folder = Folder::new();
    let flags = "--time t --time-format %Y-%jT%Hh --time-zone Asia/Tokyo";
    assert_eq!(folder.pack_text("t\n2024-069T08h\n", flags).0, "t\n2024-03-09T08:00:00+09:00\n");
    let query = "SELECT to_unixtime(t) FROM timepack_read('in', 'time_format=%Y-%jT%Hh', 'time_zone=+08:00')";
    assert_eq!(folder.query(query), "1709942400");
    folder.assert_fails(&["sql", "FROM timepack_read('in', 'colour=red')"], 1, "no such option");
    folder.assert_fails(
        &["pack", &sample("workbook.xlsx"), "-o", "w.timepack", "--sheet", "X"],
        1,
        "no sheet",
    );
}

#[test]
fn files_are_scanned_again_only_if_they_change() {
    let folder = Folder::new();
    folder.query("COPY (SELECT 1 AS n, 2.5 AS kw) TO 'logs/a.csv'");
    folder.write("logs/b.csv", "n;kw\n2;NA\n");
    // Until the clock has moved on, a change could go unnoticed.
    std::thread::sleep(std::time::Duration::from_millis(50));
    let sum = "SELECT sum(n) AS n FROM 'logs/*.csv';";
    let script = format!("{sum} {sum} COPY (SELECT 5 AS n, 2.5 AS kw) TO 'logs/a.csv'; {sum}");
    let ran = folder.run(&["sql", &script, "--format", "csv"]);
    assert!(ran.stdout.starts_with("n\n3\nn\n3\n") && ran.stdout.ends_with("n\n7\n"), "{ran:?}");
    assert_eq!(ran.stderr.matches("split at ';'").count(), 2, "{ran:?}");
}
