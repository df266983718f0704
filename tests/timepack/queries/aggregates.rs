//! Aggregate pushdown: its answers against a memory table, when it fires, and what it reads.

use std::sync::Arc;

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::*;
use datafusion::datasource::MemTable;
use timepack::{Level, WriteOptions};

use super::pushdown::{predicate, random_table};
use crate::session::{Ran, Session};
use crate::tables::*;

fn is_rolled_up(ran: &Ran) -> bool {
    ran.plan_text().contains("rollup:")
}

/// `t` holds `parts` in a file each, and `memory` the same rows.
async fn both(parts: &[RecordBatch], options: &WriteOptions, partitions: usize) -> Session {
    let session = Session::new(partitions);
    session.create("t", parts.iter().map(|part| pack(std::slice::from_ref(part), options))).await;
    session
        .context
        .register_table(
            "memory",
            Arc::new(MemTable::try_new(parts[0].schema(), vec![parts.to_vec()]).unwrap()),
        )
        .unwrap();
    session
}

/// Checks that `query` on `{}` agrees on both tables, and returns how it ran on timepack.
async fn assert_agrees(session: &Session, query: &str) -> Ran {
    let (ours, theirs) = (
        session.run(&query.replace("{}", "t")).await,
        session.rows(&query.replace("{}", "memory")).await,
    );
    assert_eq!(ours.rows.len(), theirs.len(), "{query}");
    let is_close = |(a, b): (&str, &str)| {
        let floats =
            a.parse::<f64>().ok().zip(b.parse::<f64>().ok()).filter(|_| a.contains(['.', 'e']));
        a == b || floats.is_some_and(|(a, b)| (a - b).abs() <= 1e-9 * b.abs().max(1.0))
    };
    for (ours, theirs) in ours.rows.iter().zip(&theirs) {
        assert!(ours.split(',').zip(theirs.split(',')).all(is_close), "{query}\n{ours}\n{theirs}");
    }
    ours
}

#[tokio::test]
async fn random_queries_agree_with_a_memory_table() {
    const QUERIES: usize = 50;
    let groups = [
        "tag",
        "category",
        "flag",
        "i16",
        "day",
        "upper(tag)",
        "date_bin(INTERVAL '7 hours', ts)",
        "date_trunc('day', ts)",
        "CAST(ts AS DATE)",
        "date_bin(INTERVAL '10 minutes', ts, TIMESTAMP '2030-01-01 00:03:00')",
        "date_trunc('month', ts)",
    ];
    // Grouped extremes of `f32` and `f64`, which hold NaN, depend on row order in DataFusion.
    let aggregates = [
        "sum(thirds * i16)",
        "min(thirds - i16)",
        "avg(i16 / 2)",
        "max(ts + INTERVAL '1 day')",
        "count(*)",
        "count(f64)",
        "count(tag)",
        "sum(i16)",
        "sum(u64)",
        "sum(price)",
        "sum(f32)",
        "sum(f64)",
        "avg(thirds)",
        "avg(i16)",
        "avg(price)",
        "min(thirds)",
        "max(thirds)",
        "min(u64)",
        "max(ts)",
        "min(day)",
        "max(price)",
        "min(tag)",
        "max(category)",
        "max(flag)",
        "last_value(f64 ORDER BY id)",
        "first_value(tag ORDER BY id)",
        "first_value(i16 ORDER BY id DESC)",
    ];
    let mut rolled_up = 0;
    for (seed, &level) in Level::ALL.iter().enumerate() {
        let mut random = Random(100 + seed as u64);
        let batch = random_table(&mut random, 4 * PAGE + 77);
        let parts = [batch.slice(0, 700), batch.slice(700, batch.num_rows() - 700)];
        let session = both(&parts, &WriteOptions::new().with_level(level), 1 + seed % 3).await;
        for _ in 0..QUERIES {
            let mut keys: Vec<&str> = (0..random.below(3)).map(|_| random.pick(&groups)).collect();
            keys.dedup();
            let extremes = if keys.is_empty() {
                &["min(f64)", "max(f32)", "max(f64 + 1)", "min(-f32)"][..]
            } else {
                &[]
            };
            let chosen = (0..3).map(|_| random.pick(&[&aggregates, extremes].concat()));
            let list: Vec<String> = keys
                .iter()
                .copied()
                .chain(chosen)
                .enumerate()
                .map(|(index, item)| format!("{item} AS c{index}"))
                .collect();
            let filter = if random.below(2) == 0 {
                format!("WHERE {}", predicate(&mut random, &batch, 1))
            } else {
                String::new()
            };
            let positions = ["", "1", "1, 2"][keys.len()];
            let clauses = if keys.is_empty() {
                String::new()
            } else {
                format!("GROUP BY {positions} ORDER BY {positions}")
            };
            rolled_up += usize::from(is_rolled_up(
                &assert_agrees(
                    &session,
                    &format!("SELECT {} FROM {{}} {filter} {clauses}", list.join(", ")),
                )
                .await,
            ));
        }
    }
    assert!(rolled_up > 3 * QUERIES, "only {rolled_up} queries were rolled up");
}

#[tokio::test]
async fn buckets_agree_across_zones_units_and_centuries() {
    // Around: the epoch; New York's clock changes in 2026; St John's going back over midnight in 2006;
    // Lord Howe's half hour; São Paulo's missing midnight; local mean time; the end of safe nanoseconds.
    let centres: [i64; 8] = [
        0,
        1_772_953_200,
        1_793_512_800,
        1_162_089_060,
        1_775_314_800,
        1_508_036_400,
        -2_717_650_800,
        4_611_686_018,
    ];
    let mut random = Random(9);
    let near =
        |centre: i64| (-300..300).map(move |step: i64| centre + step * step * step / 9 + step * 20);
    let seconds: Vec<i64> = centres.into_iter().flat_map(near).collect();
    let zones = [
        None,
        Some("UTC"),
        Some("America/New_York"),
        Some("America/St_Johns"),
        Some("Australia/Lord_Howe"),
        Some("America/Sao_Paulo"),
        Some("+05:45"),
    ];
    for (zone, (unit, ticks)) in zones.into_iter().zip(
        [
            (TimeUnit::Millisecond, 1000),
            (TimeUnit::Second, 1),
            (TimeUnit::Nanosecond, 1_000_000_000),
        ]
        .into_iter()
        .cycle(),
    ) {
        let times = Int64Array::from_iter_values(
            seconds.iter().map(|second| second * ticks + random.below(ticks as usize) as i64),
        );
        let times = cast(&times, &DataType::Timestamp(unit, zone.map(Into::into))).unwrap();
        let session = both(
            &[table([
                ("ts", times),
                ("x", array(Int64Array::from_iter_values(0..seconds.len() as i64))),
            ])],
            &WriteOptions::new(),
            1,
        )
        .await;
        let truncations = ["second", "minute", "hour", "day", "week", "month", "quarter", "year"]
            .map(|unit| format!("date_trunc('{unit}', ts)"));
        let bins = ["'1500 milliseconds'", "'1 day'", "'7 days'", "'5 months'"]
            .map(|stride| format!("date_bin(INTERVAL {stride}, ts)"));
        let others = [
            "date_bin(INTERVAL '1 month', ts, TIMESTAMP '2001-01-31 05:00:00')".to_owned(),
            "CAST(ts AS DATE)".into(),
        ];
        for bucket in truncations.into_iter().chain(bins).chain(others) {
            let ran = assert_agrees(
                &session,
                &format!(
                    "SELECT {bucket}, count(*), sum(x), min(x) FROM {{}} GROUP BY 1 ORDER BY 1"
                ),
            )
            .await;
            assert!(is_rolled_up(&ran), "{bucket} in {zone:?}");
        }
    }
}

#[tokio::test]
async fn the_rule_fires_only_where_it_can_prove_the_answer() {
    let session = both(&[readings(9000)], &WriteOptions::new(), 2).await;
    for (fires, query) in [
        (true, "SELECT avg(celsius), sum(rpm) FROM {}"),
        (true, "SELECT count(*) FROM {} WHERE celsius > 0 OR site LIKE 'site 1%'"),
        (true, "SELECT DISTINCT site FROM {}"),
        (
            true,
            "SELECT site, last_value(rpm ORDER BY ts) FROM {} GROUP BY site HAVING max(rpm) > 0",
        ),
        (true, "SELECT sum(rpm * 2), max(celsius - rpm), count(nullif(rpm, 0)) FROM {}"),
        (false, "SELECT sum(length(site)) FROM {}"),
        (true, "SELECT sum(CAST(celsius AS BIGINT)) FROM {}"),
        (false, "SELECT count(*) FROM {} WHERE rpm % 2 = 0"),
        (false, "SELECT sum(rpm) FILTER (WHERE celsius > 0) FROM {}"),
        (false, "SELECT sum(DISTINCT rpm), count(DISTINCT site) FROM {}"),
        (false, "SELECT stddev(rpm) FROM {}"),
        (false, "SELECT celsius, count(*) FROM {} GROUP BY 1 ORDER BY 1"),
        (false, "SELECT ts, sum(rpm) FROM {} GROUP BY 1 ORDER BY 1"),
        (false, "SELECT site, sum(rpm) FROM {} GROUP BY ROLLUP (site) ORDER BY 1"),
        (false, "SELECT last_value(celsius ORDER BY ts) IGNORE NULLS FROM {}"),
        (false, "SELECT first_value(rpm ORDER BY celsius, ts) FROM {}"),
        (false, "SELECT sum(rpm) FROM (SELECT rpm FROM {} ORDER BY ts LIMIT 10)"),
    ] {
        assert_eq!(is_rolled_up(&assert_agrees(&session, query).await), fires, "{query}");
    }
    let without_bounds = both(&[readings(100)], &WriteOptions::new().with_codec("zstd"), 1).await;
    assert!(!is_rolled_up(
        &assert_agrees(&without_bounds, "SELECT site, sum(rpm) FROM {} GROUP BY 1").await
    ));
}

/// Three days of four hosts, in series order.
async fn fleet() -> Session {
    const HOST_ROWS: usize = 3 * 86_400 / 2;
    let rows = 4 * HOST_ROWS;
    let batch = table([
        (
            "ts",
            array(TimestampMillisecondArray::from_iter_values(
                (0..rows).map(|row| NEW_YEAR + 2000 * (row % HOST_ROWS) as i64),
            )),
        ),
        (
            "host",
            array(StringArray::from_iter_values(
                (0..rows).map(|row| format!("host {}", row / HOST_ROWS)),
            )),
        ),
        (
            "cpu",
            array(Float64Array::from_iter_values(
                Random(2).walk(rows, 30).into_iter().map(|units| units as f64 / 100.0),
            )),
        ),
    ]);
    both(&[batch], &WriteOptions::new().with_series(["host"]), 2).await
}

fn pages_read(ran: &Ran) -> usize {
    ran.metric("pages_decoded") + ran.metric("pages_searched")
}

#[tokio::test]
async fn statistics_stand_in_for_pages() {
    let session = fleet().await;
    let whole = assert_agrees(&session, "SELECT avg(cpu), sum(cpu) FROM {}").await;
    assert!(pages_read(&whole) == 0 && whole.metric("bytes_read") < 1000, "only the index is read");

    let by_host =
        assert_agrees(&session, "SELECT host, avg(cpu), max(cpu) FROM {} GROUP BY 1 ORDER BY 1")
            .await;
    assert_eq!(pages_read(&by_host), 3 * 2, "the pages on which hosts change");

    let daily = assert_agrees(
        &session,
        "SELECT date_trunc('day', ts), host, min(cpu) FROM {} GROUP BY 1, 2 ORDER BY 1, 2",
    )
    .await;
    assert!(pages_read(&daily) <= 3 * 3 + 8 * 2, "and those on which days change");

    let latest = assert_agrees(
        &session,
        "SELECT host, max(ts), last_value(cpu ORDER BY ts) FROM {} GROUP BY 1 ORDER BY 1",
    )
    .await;
    assert!(pages_read(&latest) <= 4 * 3, "only each host's last page");
}

#[tokio::test]
async fn the_latest_rows_are_read_first() {
    let session = fleet().await;
    for order in ["DESC", "ASC"] {
        let latest = assert_agrees(
            &session,
            &format!("SELECT * FROM {{}} ORDER BY ts {order}, host LIMIT 10"),
        )
        .await;
        assert!(pages_read(&latest) <= 6 * 4, "{} of {} pages", pages_read(&latest), 3 * 127);
    }
    assert_agrees(&session, "SELECT * FROM {} WHERE cpu > 3 ORDER BY ts DESC, host LIMIT 5000")
        .await;
    assert_agrees(&session, "SELECT * FROM (SELECT * FROM {} ORDER BY host, ts LIMIT 200000) ORDER BY ts DESC, host LIMIT 3").await;
}

#[tokio::test]
async fn a_verified_order_removes_sorts() {
    let session = fleet().await;
    for (sorts, query) in [
        (false, "SELECT * FROM {} WHERE cpu > 30 ORDER BY host, ts"),
        (
            false,
            "SELECT * FROM {} WHERE host = 'host 2' AND ts < '2026-01-01 01:00:00' ORDER BY ts",
        ),
        (false, "SELECT * FROM {} WHERE ts < '2026-01-01 01:00:00' ORDER BY ts, host"),
        (true, "SELECT * FROM {} WHERE ts < '2026-01-01 01:00:00' ORDER BY ts, host DESC"),
    ] {
        assert_eq!(
            assert_agrees(&session, query).await.plan_text().contains("SortExec"),
            sorts,
            "{query}"
        );
    }
    let copy = |from: &str| {
        format!("EXPLAIN COPY {from} TO 'mem://test/x.timepack' OPTIONS (series 'host')")
    };
    assert!(session.rows(&copy("t")).await.concat().contains("sorts=false"));
    assert!(session.rows(&copy("memory")).await.concat().contains("sorts=true"));
}

#[tokio::test]
async fn grouped_float_extremes_follow_total_order_whatever_the_row_order() {
    let values = [[f64::NAN, 1.0], [1.0, f64::NAN], [f64::INFINITY; 2], [0.0, -0.0], [-0.0, 0.0]];
    let file = |index: usize| {
        table([
            ("g", array(Int8Array::from_iter_values(0..5))),
            ("x", array(Float64Array::from_iter_values(values.map(|pair| pair[index])))),
        ])
    };
    let expected = ["1.0,NaN", "1.0,NaN", "inf,inf", "-0.0,0.0", "-0.0,0.0"];
    let in_one = arrow::compute::concat_batches(&file(0).schema(), &[file(0), file(1)]).unwrap();
    for files in [vec![file(0), file(1)], vec![in_one]] {
        assert_eq!(
            Session::with_files(&files)
                .await
                .rows("SELECT min(x), max(x) FROM t GROUP BY g ORDER BY g")
                .await,
            expected
        );
    }
}
