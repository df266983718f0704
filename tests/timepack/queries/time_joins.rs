//! Joins by time on tables in series order: their answers, and how little they read and hold.

use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;

use super::series::{assert_as_in_memory, meters, session};
use crate::session::{Session, to_rows};
use crate::tables::*;

const TOTALS: &str = "count(*), count(b.ts), sum(to_unixtime(b.ts) % 1009), sum(b.kw)";

#[tokio::test]
async fn as_of_joins_merge_and_seek_in_files_that_follow_or_overlap_in_time() {
    let rows = meters(&[3 * PAGE, 1, 700, 2 * PAGE + 5, 1200]);
    for part_of in [(|second| second / 5000) as fn(i64) -> i64, |second| second % 3] {
        let session = session(&rows, 3, part_of).await;
        for sign in [">=", ">", "<=", "<"] {
            for (left, right, step) in [
                ("$", "(SELECT * FROM $ WHERE kw > 2)", "merge: "),
                (
                    "(SELECT * FROM $ WHERE kw IS NULL)",
                    "(SELECT * FROM $ WHERE kw % 2 = 0)",
                    "merge: ",
                ),
                ("(SELECT * FROM m WHERE to_unixtime(ts) % 4096 = 0)", "$", "seek: "),
                ("$", "(SELECT * FROM m WHERE kw > 2)", "search: "),
            ] {
                let query = format!(
                    "SELECT {TOTALS} FROM {left} a ASOF JOIN {right} b MATCH_CONDITION (a.ts {sign} b.ts) USING (meter)"
                );
                assert_as_in_memory(&session, &query, step).await;
            }
        }
    }
}

#[tokio::test]
async fn a_left_side_too_long_to_seek_for_is_merged_to_its_end() {
    let session = session(&meters(&[10, 5 * CHUNK, 9, 3000, 10]), 1, |_| 0).await;
    let query = "SELECT meter, count(*), sum(to_unixtime(a.ts) - to_unixtime(b.ts)) FROM t a
        ASOF JOIN t b MATCH_CONDITION (a.ts > b.ts) USING (meter) GROUP BY meter ORDER BY meter";
    let lens = [("meter 000", 10), ("meter 001", 5 * CHUNK), ("meter 002", 9), ("meter 003", 3000)];
    let mut wanted = lens.map(|(meter, len)| format!("{meter},{len},{}", len - 1)).to_vec();
    wanted.push("NULL,10,NULL".to_owned());
    assert_eq!(session.rows(query).await, wanted);
}

#[tokio::test]
async fn ties_that_cross_pages_go_to_the_greatest_value() {
    let session = Session::new(1);
    // Each time has 10,000 rows, whose greatest value is in the middle.
    let rows = "SELECT value / 10000 AS at, -abs(value % 10000 - 5000) + value / 10000 AS x FROM range(200000)";
    session.rows(&format!("COPY ({rows}) TO 'mem://test/t.timepack' OPTIONS (time 'at')")).await;
    for (sign, wanted) in [(">=", "3,7,13"), (">", "2,6,12"), ("<=", "3,7,13"), ("<", "4,8,14")] {
        let query = format!(
            "SELECT x FROM (VALUES (3), (7), (13)) a(at) ASOF JOIN 'mem://test/t.timepack' b MATCH_CONDITION (a.at {sign} b.at) ORDER BY x"
        );
        let ran = session.run(&query).await;
        assert!(ran.plan_text().contains("seek: "), "{}", ran.plan_text());
        assert_eq!(ran.rows.join(","), wanted);
    }
}

#[tokio::test]
async fn a_few_look_ups_decode_only_the_pages_of_their_matches() {
    let session = session(&meters(&[40 * PAGE; 4]), 1, |_| 0).await;
    let few = "(SELECT meter, to_timestamp_seconds(second) AS ts FROM
        (VALUES ('meter 000', 50), ('meter 000', 150000), ('meter 002', 70001)) v(meter, second)) a";
    let latest = "(SELECT meter, max(ts) AS ts FROM $ GROUP BY meter) a";
    for join in [
        format!("{few} ASOF JOIN $ b MATCH_CONDITION (a.ts >= b.ts) USING (meter)"),
        format!("{few} ASOF JOIN $ b MATCH_CONDITION (a.ts < b.ts) USING (meter)"),
        format!("{latest} JOIN $ b USING (meter, ts)"),
    ] {
        let query = format!("SELECT {TOTALS} FROM {join}");
        assert_as_in_memory(&session, &query, "seek: ").await;
        // One page each of the time and the value, out of 320.
        let decoded = session.run(&query.replace('$', "t")).await.metric("pages_decoded");
        assert!((3..=6).contains(&decoded), "{query}: {decoded}");
    }
}

#[tokio::test]
async fn joins_on_equal_times_are_merged() {
    let session = session(&meters(&[9000, 40_000, 700, 5]), 2, |second| second / 20_000).await;
    for join in [
        "$ a JOIN $ b ON a.ts = b.ts WHERE a.meter = 'meter 000' AND b.meter = 'meter 001'",
        "$ a LEFT JOIN (SELECT * FROM $ WHERE kw > 0) b USING (ts, meter)",
        "$ a JOIN $ b ON a.meter = b.meter AND a.ts = b.ts AND a.kw + b.kw > 3",
    ] {
        assert_as_in_memory(&session, &format!("SELECT {TOTALS} FROM {join}"), "merge: ").await;
    }
}

#[tokio::test]
async fn what_cannot_be_held_within_the_memory_limit_is_sorted_on_disk() {
    let mut session = session(&meters(&[4 * CHUNK, 4 * CHUNK, 5]), 1, |_| 0).await;
    let by_time = "SELECT ts, meter, kw FROM $ ORDER BY ts DESC, meter";
    assert_as_in_memory(&session, by_time, "by time: ").await;
    let wanted = session.rows(&by_time.replace('$', "t")).await;

    let state = session.context.state();
    let limited =
        RuntimeEnvBuilder::from_runtime_env(state.runtime_env()).with_memory_limit(26 << 20, 1.0);
    let config = state
        .config()
        .clone()
        .with_sort_spill_reservation_bytes(18 << 20)
        .with_target_partitions(1);
    let state = SessionStateBuilder::new_from_existing(state)
        .with_config(config.with_create_default_catalog_and_schema(false));
    session.context =
        SessionContext::from(state.with_runtime_env(Arc::new(limited.build().unwrap())).build());
    assert_eq!(session.rows(&by_time.replace('$', "t")).await, wanted);

    let shuffled = "(SELECT value * 7919 % 2000003 AS n FROM range(2000003))";
    let query = format!(
        "SELECT count(*), sum(a.n - b.n) FROM (VALUES (5), (2000000)) a(n) ASOF JOIN {shuffled} b MATCH_CONDITION (a.n > b.n)"
    );
    let ran = session.run(&query).await;
    assert_eq!(ran.rows, ["2,2"]);
    assert!(ran.plan_text().contains("SortExec"), "{}", ran.plan_text());
}

#[tokio::test]
async fn a_star_shows_the_left_keys_of_a_left_join() {
    let query = "SELECT * FROM (VALUES (1, 2)) t(k, x) LEFT JOIN (VALUES (5, 6)) q(k, y) USING (k)";
    let rows =
        timepack::sql(&Session::new(1).context, query).await.unwrap().collect().await.unwrap();
    assert_eq!(to_rows(&rows[0]), ["2,1,NULL"]);
}
