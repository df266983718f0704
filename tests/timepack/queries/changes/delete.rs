//! `DELETE FROM`, judged by the same condition in a query.

use super::{T, add, files, sorted};
use crate::session::Session;

fn rows_from(start: usize, end: usize) -> String {
    format!(
        "SELECT to_timestamp_seconds(value * 60) AS ts, 'm' || (value % 3) AS meter, value % 2 AS site,
                CASE WHEN value % 7 = 0 THEN NULL WHEN value % 11 = 0 THEN 'NaN'::DOUBLE ELSE value / 4.0 END AS kw,
                CASE WHEN value % 3 = 0 THEN 'x' ELSE (value % 5)::VARCHAR END AS note
         FROM range({start}, {end})"
    )
}

#[tokio::test]
async fn any_condition_takes_the_rows_that_a_query_gives() {
    for condition in [
        "ts < '1970-01-01T01:00:00'",
        "ts < now() - INTERVAL '1 day' AND site = 1",
        "kw > 10",
        "NOT (kw > 10)",
        "kw IS NULL OR meter = 'm1'",
        "site = 0 OR kw < 3",
        "extra IS NULL AND meter LIKE '%2'",
        "extra > 110",
        "meter = 'm1' AND note::INT > 2",
        "abs(kw - 9) < 2 AND abs(kw - 9) > 0.5",
        "1 = 0",
        "kw > 5 AND kw < 5",
        "NULL",
        "true",
        "ts < (SELECT max(ts) - INTERVAL '30 minutes' FROM t)",
        "kw > (SELECT kw FROM t WHERE false)",
        "meter IN (SELECT 'm' || value FROM range(2)) AND kw > 4",
        "kw NOT IN (SELECT kw FROM t WHERE site = 0)",
        "site = 1 AND EXISTS (SELECT 1 FROM range(20) r WHERE r.value = t.kw)",
        "kw < (SELECT avg(u.kw) FROM t u WHERE u.meter = t.meter AND u.kw < 99)",
        "EXISTS (SELECT 1 FROM t u WHERE u.kw < 0)",
        "meter = 'm0' AND NOT EXISTS (SELECT 1 FROM t u WHERE u.kw < 0)",
    ] {
        let (session, clauses) =
            (Session::new(2), "PARTITIONED BY (site) OPTIONS (series 'meter')");
        add(&session, &rows_from(0, 50), clauses).await;
        add(&session, &rows_from(50, 100), clauses).await;
        let wider =
            format!("SELECT *, to_unixtime(ts) / 60 AS extra FROM ({})", rows_from(100, 130));
        add(&session, &wider, clauses).await;
        session.rows(&format!("CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION {T}")).await;
        let mut kept = sorted(&session, "SELECT * FROM t").await;
        let gone = session.rows(&format!("SELECT * FROM t WHERE {condition}")).await;
        kept.retain(|row| !gone.contains(row));
        let count = session.rows(&format!("DELETE FROM t WHERE {condition}")).await;
        assert_eq!(
            (count, sorted(&session, "SELECT * FROM t").await),
            (vec![gone.len().to_string()], kept),
            "{condition}"
        );
    }
}

#[tokio::test]
async fn expiry_reads_no_rows_and_an_emptied_table_keeps_its_columns() {
    let session = Session::new(2);
    for day in 0..20 {
        add(&session, &rows_from(1440 * day, 1440 * (day + 1)), "").await;
    }
    let before = files(session.store.as_ref()).await;
    session.store.take_reads();
    assert_eq!(session.rows(&format!("DELETE FROM {T} WHERE ts < '1970-01-03'")).await, ["2880"]);
    let reads = session.store.take_reads();
    assert!(reads.iter().all(|read| !before.contains(&read.path)), "{reads:?}");
    assert_eq!(files(session.store.as_ref()).await, before[2..]);

    assert_eq!(session.rows(&format!("DELETE FROM {T}")).await, ["25920"]);
    assert_eq!(session.rows(&format!("SELECT count(kw) FROM {T}")).await, ["0"]);
    assert_eq!(files(session.store.as_ref()).await.len(), 1);
}

#[tokio::test]
async fn a_file_keeps_its_other_chunks_its_order_and_its_rounded_values() {
    for file in ["'mem://test/x.timepack'", "'mem://test/x.timepack.parquet'"] {
        let session = Session::new(2);
        let rows =
            "SELECT value % 2 AS meter, value AS ts, sin(value / 99.0) AS kw FROM range(200000)";
        let options = "series 'meter', time 'ts', max_error 'kw=0.01', codec 'ts=gorilla'";
        session.rows(&format!("COPY ({rows}) TO {file} OPTIONS ({options})")).await;
        let others = session
            .rows(&format!("SELECT * FROM {file} WHERE ts <> 1001 ORDER BY meter, ts"))
            .await;
        assert_eq!(session.rows(&format!("DELETE FROM {file} WHERE ts = 1001")).await, ["1"]);
        let after = session.run(&format!("SELECT * FROM {file} ORDER BY meter, ts")).await;
        assert!(after.rows == others && !after.plan_text().contains("SortExec"));

        let key = files(session.store.as_ref()).await.remove(0).into();
        let object =
            object_store::ObjectStoreExt::head(session.store.as_ref(), &key).await.unwrap();
        let reader = timepack::AsyncReader::open(session.store.clone(), &object).await.unwrap();
        reader.verify().await.unwrap();
        let info = reader.info().await.unwrap();
        assert_eq!(
            (info.columns[2].max_error, info.time, info.series),
            (Some(0.01), Some(1), vec![0])
        );
        // The delete does not know the codec that was asked for, so only copied chunks have it.
        assert!(
            info.columns[1].codecs.len() == 2 && info.columns[1].codecs.contains_key("gorilla")
        );
    }
}

#[tokio::test]
async fn what_cannot_be_done_deletes_nothing() {
    let session = Session::new(2);
    add(&session, &rows_from(0, 9), "").await;
    add(&session, &rows_from(9, 20), "").await;
    for (statement, reason) in [
        (format!("DELETE FROM {T} LIMIT 1"), "no LIMIT"),
        ("DELETE FROM 'mem://test/t/*.timepack'".into(), "a file or a folder"),
        (format!("DELETE FROM {T} WHERE 1 / (to_unixtime(ts) - 900) < 1"), "by zero"),
        (format!("DELETE FROM {T} WHERE kw > (SELECT value FROM range(2))"), "several rows"),
    ] {
        let error = session.error(&statement).await;
        assert!(error.contains(reason), "{statement}: {error}");
    }
    assert!(
        session
            .rows(&format!("EXPLAIN DELETE FROM {T}"))
            .await
            .concat()
            .contains("TimepackDeleteExec")
    );
    assert_eq!(session.rows(&format!("SELECT count(*) FROM {T}")).await, ["20"]);

    session.rows(&format!("PREPARE gone(VARCHAR) AS DELETE FROM {T} WHERE meter = $1")).await;
    assert_eq!(session.rows("EXECUTE gone('m1')").await, ["7"]);
}

#[tokio::test]
async fn a_query_that_meets_a_rewrite_starts_again() {
    let session = Session::new(2);
    add(&session, &rows_from(0, 10), "").await;
    add(&session, &rows_from(10, 20), "").await;
    let query = session.context.sql(&format!("SELECT kw FROM {T}")).await.unwrap();
    let plan = query.create_physical_plan().await.unwrap();
    session.rows(&format!("DELETE FROM {T} WHERE site = 0")).await;
    let batches =
        datafusion::physical_plan::collect(plan, session.context.task_ctx()).await.unwrap();
    assert_eq!(batches.iter().map(|batch| batch.num_rows()).sum::<usize>(), 10);
}
