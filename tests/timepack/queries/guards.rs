//! The guards keep the shortcuts that are safe. The answers that they mend are in `tests/slt`.

use std::sync::Arc;
use std::task::{Context, Waker};

use arrow::array::Int64Array;
use datafusion::prelude::SessionContext;
use futures::StreamExt;
use timepack::TimepackTable;

use crate::session::Session;
use crate::tables::*;

#[tokio::test]
async fn a_filter_from_a_join_still_prunes_the_side_that_it_is_about() {
    let ids = column(Int64Array::from_iter_values(0..8 * CHUNK as i64));
    let session = Session::with_files(&[ids]).await;
    let query = "SELECT a.x, b.x FROM t a JOIN t b ON a.x = b.x + 70000
        WHERE b.x IN (SELECT x FROM t WHERE x = 5)";
    let ran = session.run(query).await;
    assert_eq!(ran.rows, ["70005,5"]);
    assert!(ran.metric("chunks_skipped") >= 2 * 7, "{}", ran.plan_text());
}

#[tokio::test]
async fn expressions_that_keep_order_need_no_sort() {
    let session = Session::new(1);
    session.create("t", [packed(&readings(1000))]).await;
    for (key, is_sorted) in [
        ("ts::date", true),
        ("date_trunc('hour', ts)", true),
        ("date_bin(INTERVAL '5 minutes', ts)", true),
        ("ts::time", false),
    ] {
        let plan = session.run(&format!("SELECT {key} AS k FROM t ORDER BY k")).await.plan_text();
        assert_eq!(!plan.contains("SortExec"), is_sorted, "{plan}");
    }
}

#[tokio::test]
async fn a_session_without_guards_is_offered_nothing_to_misuse() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.timepack");
    std::fs::write(&path, packed(&column(Int64Array::from_iter_values(0..3 * CHUNK as i64))))
        .unwrap();
    let session = Session { context: SessionContext::new(), store: Default::default() };
    let table =
        TimepackTable::open(&session.context.state(), path.to_str().unwrap()).await.unwrap();
    session.context.register_table("t", Arc::new(table)).unwrap();
    let query = "SELECT a.x FROM t a LEFT JOIN t b ON a.x = b.x + 1 WHERE b.x IN (SELECT x FROM t WHERE x = 5)";
    let ran = session.run(query).await;
    assert_eq!(ran.rows, ["6"]);
    assert_eq!(ran.metric("chunks_skipped"), 2);
    assert!(!ran.plan_text().contains("output_ordering"));
}

/// Nothing can cancel a task that does not give way.
#[tokio::test]
async fn a_search_that_finds_nothing_gives_way() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("even.timepack");
    let mut random = Random(1);
    let even = (0..16 * CHUNK).map(|_| 2 * random.below(1000) as i64);
    std::fs::write(&path, packed(&column(Int64Array::from_iter_values(even)))).unwrap();
    let session = Session::new(1);
    for shown in ["x", "max(x)", "stddev(x)"] {
        let query = format!("SELECT {shown} FROM '{}' WHERE x = 501", path.display());
        let mut rows = session.context.sql(&query).await.unwrap().execute_stream().await.unwrap();
        let (mut context, mut pauses) = (Context::from_waker(Waker::noop()), 0);
        while rows.poll_next_unpin(&mut context).is_pending() {
            pauses += 1;
            tokio::task::yield_now().await;
        }
        assert!(pauses >= 2, "{query} gave way {pauses} times");
    }
}

#[tokio::test]
async fn a_table_in_memory_loses_only_the_rows_that_are_named() {
    let session = Session::new(1);
    session.rows("CREATE TABLE m(n INT) AS VALUES (1), (2), (3)").await;
    for statement in ["DELETE FROM m WHERE 1 = 0", "UPDATE m SET n = 9 WHERE n > 1 AND NULL"] {
        assert_eq!(session.rows(statement).await, ["0"], "{statement}");
    }
    for statement in ["DELETE FROM m WHERE n IN (SELECT 1)", "DELETE FROM m LIMIT 1"] {
        assert!(session.error(statement).await.contains("plain condition"), "{statement}");
    }
    assert_eq!(session.rows("DELETE FROM m WHERE n = 2").await, ["1"]);
    assert_eq!(session.rows("SELECT n FROM m").await, ["1", "3"]);
}
