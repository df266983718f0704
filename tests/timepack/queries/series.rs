//! The operators on runs give the answers of DataFusion on rows in memory, and read no more than
//! they need.

use std::sync::Arc;

use arrow::array::*;
use arrow::compute::filter_record_batch;
use datafusion::datasource::MemTable;
use timepack::{Level, WriteOptions};

use crate::session::Session;
use crate::tables::*;

/// Series of so many rows, a second apart from one start. The last has no name.
pub fn meters(lens: &[usize]) -> RecordBatch {
    let rows = || {
        lens.iter().enumerate().flat_map(|(meter, &len)| (0..len).map(move |tick| (meter, tick)))
    };
    let name = |(meter, _)| (meter + 1 < lens.len()).then(|| format!("meter {meter:03}"));
    let mut random = Random(3);
    let levels = random.walk(rows().count(), 9).into_iter().enumerate();
    table([
        ("meter", array(StringArray::from_iter(rows().map(name)))),
        ("ts", array(TimestampSecondArray::from_iter_values(rows().map(|(_, tick)| tick as i64)))),
        // Quarters, so that sums do not depend on their order.
        (
            "kw",
            array(Float64Array::from_iter(
                levels.map(|(row, level)| (row % 97 != 0).then_some(level as f64 / 4.0)),
            )),
        ),
    ])
}

/// `t` has a file for each of the `parts` that `part_of` puts a second in, and `m` the same rows in memory.
pub async fn session(rows: &RecordBatch, parts: i64, part_of: fn(i64) -> i64) -> Session {
    let options = WriteOptions::new().with_series(["meter"]).with_level(Level::Fast);
    let seconds = rows["ts"].as_primitive::<arrow::datatypes::TimestampSecondType>();
    let file = |part| {
        let wanted = BooleanArray::from_unary(seconds, |second| part_of(second) == part);
        pack(&[filter_record_batch(rows, &wanted).unwrap()], &options)
    };
    let session = Session::new(3);
    session.create("t", (0..parts).rev().map(file)).await;
    let in_memory = MemTable::try_new(rows.schema(), vec![vec![rows.clone()]]).unwrap();
    session.context.register_table("m", Arc::new(in_memory)).unwrap();
    session
}

/// `$` stands for the table.
pub async fn assert_as_in_memory(session: &Session, query: &str, shortcut: &str) {
    let ran = session.run(&query.replace('$', "t")).await;
    assert!(ran.plan_text().contains(shortcut), "{}", ran.plan_text());
    assert!(!ran.rows.is_empty(), "{query}");
    assert_eq!(ran.rows, session.rows(&query.replace('$', "m")).await, "{query}");
}

const OVER: &str = "OVER (PARTITION BY meter ORDER BY ts";

fn checksums(calls: &[String]) -> String {
    let named = Vec::from_iter(calls.iter().enumerate().map(|(n, call)| format!("{call} AS w{n}")));
    let sum = |n| format!("count(w{n}), sum(CAST(w{n} AS DOUBLE) * (to_unixtime(ts) % 13))");
    let sums = Vec::from_iter((0..calls.len()).map(sum));
    let rows = format!("SELECT meter, ts, {} FROM $", named.join(", "));
    format!("SELECT meter, {} FROM ({rows}) GROUP BY meter ORDER BY meter", sums.join(", "))
}

#[tokio::test]
async fn windows_carry_over_the_cuts_in_a_long_series() {
    let session = session(&meters(&[5, 100_000, 1, 300]), 1, |_| 0).await;
    let calls = [
        format!("row_number() {OVER})"),
        format!("dense_rank() {OVER})"),
        format!("lag(kw, 3) {OVER})"),
        format!("lead(kw, 40, 1.5) {OVER})"),
        format!("sum(kw) {OVER})"),
        format!("max(kw) {OVER} ROWS BETWEEN 29 PRECEDING AND 2 FOLLOWING)"),
        format!("count(kw) {OVER} RANGE BETWEEN INTERVAL '5 minutes' PRECEDING AND CURRENT ROW)"),
    ];
    assert_as_in_memory(&session, &checksums(&calls), "window: ").await;
}

#[tokio::test]
async fn series_are_put_together_from_files_that_follow_or_overlap_in_time() {
    let rows = meters(&[3000, 1, 700, 2500, 1200]);
    let calls =
        [format!("lag(kw) {OVER})"), format!("sum(kw) {OVER} DESC)"), format!("ntile(7) {OVER})")];
    for part_of in [(|second| second / 1000) as fn(i64) -> i64, |second| second % 3] {
        let session = session(&rows, 3, part_of).await;
        assert_as_in_memory(&session, &checksums(&calls), "series: [meter]").await;
        let latest = format!(
            "SELECT * FROM $ WHERE kw > 0 QUALIFY row_number() {OVER} DESC) <= 2 ORDER BY 1, 2"
        );
        assert_as_in_memory(&session, &latest, "ends: last 2").await;
    }
}

#[tokio::test]
async fn any_aggregate_takes_runs_by_any_key() {
    let session = session(&meters(&[9000, 1, 700, 5000]), 2, |second| second / 5000).await;
    let measures =
        "count(*) FILTER (WHERE kw > 3), sum(CASE WHEN kw < 0 THEN 1 ELSE 0 END), median(kw),
        percentile_cont(0.9) WITHIN GROUP (ORDER BY kw), round(stddev(kw), 6), count(DISTINCT kw),
        round(corr(kw, kw * kw), 6), last_value(ts ORDER BY ts)";
    for keys in [
        "meter, 1 + 1",
        "meter, date_trunc('hour', ts)",
        "floor(kw / 10), meter",
        "extract(minute FROM ts), kw > 0",
    ] {
        let query = format!("SELECT {keys}, {measures} FROM $ GROUP BY 1, 2 ORDER BY 1, 2");
        assert_as_in_memory(&session, &query, "runs: ").await;
    }
    let outliers =
        "SELECT meter, count(*) FROM $ JOIN (SELECT meter, avg(kw) AS mean FROM $ GROUP BY meter) s
        USING (meter) WHERE kw > mean + 1 GROUP BY meter ORDER BY meter";
    assert_as_in_memory(&session, outliers, "lookup: ").await;
}

#[tokio::test]
async fn a_large_offset_costs_a_variance_no_digits_and_a_constant_has_none() {
    let session = session(&meters(&[20_000, 1]), 1, |_| 0).await;
    let query = "SELECT round(var_pop(1e9 + to_unixtime(ts) % 2), 9), stddev(0.1 + 0 * kw),
        round(corr(1e9 + kw, -kw), 9) FROM t WHERE meter IS NOT NULL GROUP BY meter";
    assert_eq!(session.rows(query).await, ["0.25,0.0,-1.0"]);
}

#[tokio::test]
async fn a_sliding_sum_holds_only_its_own_frame() {
    let values = Float64Array::from(vec![1e300, 1.0, f64::NAN, 2.0, 3.0]);
    let rows =
        table([("ts", array(TimestampSecondArray::from_iter_values(0..5))), ("x", array(values))]);
    let query = "SELECT sum(x) OVER (ORDER BY ts ROWS 1 PRECEDING) FROM t ORDER BY ts";
    let sums = Session::with_files(&[rows]).await.rows(query).await;
    assert_eq!(sums, ["1e300", "1e300", "NaN", "NaN", "5.0"]);
}

#[tokio::test]
async fn the_ends_of_series_and_the_last_buckets_read_few_pages() {
    let session = session(&meters(&[30 * PAGE; 3]), 1, |_| 0).await;
    let last = format!("SELECT meter, ts, kw FROM t QUALIFY row_number() {OVER} DESC) = 1");
    let distinct = "SELECT DISTINCT ON (meter) meter, ts, kw FROM t ORDER BY meter, ts DESC";
    let buckets =
        "SELECT date_trunc('minute', ts) AS m, max(kw) FROM t GROUP BY m ORDER BY m DESC LIMIT 3";
    for (query, shortcut) in
        [(last.as_str(), "ends: last 1"), (distinct, "rollup: "), (buckets, "buckets: last 3")]
    {
        let ran = session.run(query).await;
        assert!(ran.plan_text().contains(shortcut), "{}", ran.plan_text());
        assert_eq!(ran.rows.len(), 3);
        assert!(ran.rows.iter().any(|row| row.contains("1970-01-02T10:07:")), "{:?}", ran.rows);
        assert!(ran.metric("pages_decoded") <= 30, "{query}: {}", ran.metric("pages_decoded"));
    }
}

#[tokio::test]
async fn a_small_query_stays_on_one_thread() {
    let session = session(&meters(&[3 * CHUNK, 10]), 1, |_| 0).await;
    let plan = async |filter| {
        let query =
            format!("SELECT date_trunc('hour', ts), max(kw) FROM t WHERE {filter} GROUP BY 1");
        session.run(&query).await.plan_text()
    };
    assert!(!plan("ts < '1970-01-01 01:00:00'").await.contains("Repartition"));
    assert!(plan("ts >= '1970-01-01 00:00:00'").await.contains("Repartition"));
}

#[tokio::test]
async fn only_the_best_rows_of_each_series_are_ranked() {
    let session = session(&meters(&[40_000, 2, 9000, 700]), 2, |second| second / 20_000).await;
    for order in ["kw DESC", "kw DESC NULLS LAST", "kw"] {
        let query = format!(
            "SELECT * FROM $ QUALIFY rank() OVER (PARTITION BY meter ORDER BY {order}) <= 3 ORDER BY 1, 2"
        );
        assert_as_in_memory(&session, &query, "best: 3").await;
    }
}
