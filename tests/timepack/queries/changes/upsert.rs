//! Rows that replace those with the same series and time.

use super::{T, add, files, sorted};
use crate::session::Session;

const UPSERT: &str = "OPTIONS (series 'meter', upsert 'true')";

fn values(rows: &str) -> String {
    format!(
        "SELECT meter, to_timestamp_seconds(ts) AS ts, kw FROM (VALUES {rows}) AS v(meter, ts, kw)"
    )
}

async fn table(session: &Session) -> Vec<String> {
    sorted(session, &format!("SELECT meter, to_unixtime(ts), kw FROM {T}")).await
}

#[tokio::test]
async fn the_last_row_of_a_key_wins_and_the_same_rows_write_nothing() {
    let session = Session::new(2);
    let old = "('a', 1, 1.0), ('a', 1, 1.0), ('a', 2, 2.0), ('b', 1, 0.0), (NULL, 1, 4.0), ('c', NULL, 5.0)";
    add(&session, &values(old), "").await;
    let new = values(
        "('a', 1, 1.0), ('a', 2, 7.0), ('a', 2, NULL), ('b', 1, -0.0), (NULL, 1, 8.0), ('c', NULL, 5.0), ('d', 1, 'NaN'::DOUBLE)",
    );
    assert_eq!(add(&session, &new, UPSERT).await, "4");
    assert_eq!(
        table(&session).await,
        ["NULL,1,8.0", "a,1,1.0", "a,2,NULL", "b,1,-0.0", "c,NULL,5.0", "d,1,NaN"]
    );
    let before = files(session.store.as_ref()).await;
    assert_eq!(add(&session, &new, UPSERT).await, "0");
    assert_eq!(files(session.store.as_ref()).await, before);
}

#[tokio::test]
async fn keys_and_values_are_compared_across_types_and_columns() {
    let session = Session::new(2);
    add(&session, &values("('a', 1, 1), ('a', 2, 2), ('a', 3, 3)"), "OPTIONS (series 'meter')")
        .await;
    let finer = "SELECT arrow_cast('a', 'Dictionary(Int8, Utf8)') AS meter, to_timestamp_millis(ts) AS ts, kw, note
                 FROM (VALUES (1000, 1.0, NULL), (2000, 2.0, 'checked'), (3500, 3.5, NULL)) AS v(ts, kw, note)";
    assert_eq!(add(&session, finer, "OPTIONS (upsert 'true')").await, "2");
    assert_eq!(table(&session).await, ["a,1,1.0", "a,2,2.0", "a,3,3.0", "a,3,3.5"]);
    // 3.5 seconds is not 3, and a row without the note is another row.
    assert_eq!(add(&session, &values("('a', 2, 2), ('a', 3, 9)"), UPSERT).await, "2");
    assert_eq!(table(&session).await, ["a,1,1.0", "a,2,2.0", "a,3,3.5", "a,3,9.0"]);
    assert_eq!(session.rows(&format!("SELECT count(note) FROM {T}")).await, ["0"]);
}

#[tokio::test]
async fn named_series_reach_across_partitions_and_inherited_ones_do_not() {
    let session = Session::new(2);
    let at = |site: &str| format!("SELECT *, '{site}' AS site FROM ({})", values("('a', 1, 1.0)"));
    let sites = async || sorted(&session, &format!("SELECT site FROM {T}")).await;
    add(&session, &at("north"), &format!("PARTITIONED BY (site) {UPSERT}")).await;
    add(&session, &at("south"), &format!("PARTITIONED BY (site) {UPSERT}")).await;
    assert_eq!(sites().await, ["south"]);
    add(&session, &at("east"), "PARTITIONED BY (site) OPTIONS (upsert 'true')").await;
    add(
        &session,
        &at("west"),
        "PARTITIONED BY (site) OPTIONS (series 'site,meter', upsert 'true')",
    )
    .await;
    session
        .rows(&format!(
            "CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION {T} OPTIONS (upsert 'true')"
        ))
        .await;
    for site in ["west", "hill"] {
        session
            .rows(&format!("INSERT INTO t VALUES ('a', to_timestamp_seconds(1), 1.0, '{site}')"))
            .await;
    }
    assert_eq!(sites().await, ["east", "hill", "south", "west"]);
}

#[tokio::test]
async fn a_correction_reads_one_file_and_rounded_rows_count_as_the_same() {
    let (session, options) =
        (Session::new(2), "OPTIONS (series 'meter', upsert 'true', max_error 'kw=0.01')");
    let rows = |start: usize, end: usize, shift: f64| {
        format!(
            "SELECT value % 4 AS meter, to_timestamp_seconds(value) AS ts, sin(value / 9.0) + {shift} AS kw FROM range({start}, {end})"
        )
    };
    for part in 0..16 {
        add(&session, &rows(500 * part, 500 * (part + 1), 0.0), options).await;
    }
    assert_eq!(add(&session, &rows(0, 8000, 0.0), options).await, "0");
    let before = files(session.store.as_ref()).await;
    session.store.take_reads();
    assert_eq!(add(&session, &rows(700, 701, 0.5), options).await, "1");
    let reads = session.store.take_reads();
    assert!(reads.iter().all(|read| read.path == before[1] || !before.contains(&read.path)));
    assert_eq!(
        session.rows(&format!("SELECT count(*), count(DISTINCT ts) FROM {T}")).await,
        ["8000,8000"]
    );
}

#[tokio::test]
async fn a_key_that_spans_two_slabs_keeps_its_last_row() {
    let session = Session::new(1);
    let rows = "SELECT 1 AS meter, value / 3 AS ts, value % 3 AS n FROM range(1200000)";
    add(&session, rows, "OPTIONS (series 'meter', time 'ts', upsert 'true')").await;
    assert_eq!(session.rows(&format!("SELECT count(*), min(n) FROM {T}")).await, ["400000,2"]);
}

#[tokio::test]
async fn what_could_lose_rows_is_refused() {
    let session = Session::new(2);
    let row = values("('a', 1, 1.0)");
    add(&session, &row, "").await;
    let tagged = "'mem://test/tagged/'";
    session.rows(&format!("COPY (SELECT *, 'x' AS tag FROM ({row})) TO {tagged} STORED AS TIMEPACK OPTIONS (series 'meter,tag')")).await;
    for (query, target, options, reason) in [
        (&*row, T, "", "needs the series"),
        ("SELECT to_timestamp_seconds(1) AS ts, 2.0 AS kw", T, "", "needs the series"),
        (&row, tagged, ", series 'meter'", "which the new rows lack"),
        (&row, T, ", series 'auto'", "needs the series"),
        (&row, T, ", series 'meter', max_error 'ts=5'", "maximum error"),
        (&row, "'mem://test/x.timepack'", ", series 'meter'", "only a folder"),
        ("SELECT 'a' AS meter, 1 AS n", T, ", series 'meter'", "needs a time column"),
        (&values("('a', 1, 'off')"), T, ", series 'meter'", "\"kw\": it holds Float64"),
    ] {
        let statement = format!(
            "COPY ({query}) TO {target} STORED AS TIMEPACK OPTIONS (upsert 'true'{options})"
        );
        let error = session.error(&statement).await;
        assert!(error.contains(reason), "{statement}: {error}");
    }
    assert_eq!(table(&session).await, ["a,1,1.0"]);
}
