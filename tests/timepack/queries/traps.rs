//! Wrong results that other formats have shipped, with right answers worked out without timepack.

use arrow::array::*;
use timepack::{WriteOptions, codec_names};

use crate::session::Session;
use crate::tables::*;

/// A session for each codec, in which `t` holds `batch`.
async fn with_each_codec(batch: RecordBatch) -> Vec<Session> {
    let mut sessions = Vec::new();
    for codec in codec_names() {
        let session = Session::new(2);
        session
            .create(
                "t",
                [pack(std::slice::from_ref(&batch), &WriteOptions::new().with_codec(codec))],
            )
            .await;
        sessions.push(session);
    }
    sessions
}

async fn assert_counts(batch: RecordBatch, cases: &[(&str, usize)]) {
    for (session, codec) in with_each_codec(batch).await.iter().zip(codec_names()) {
        for &(filter, expected) in cases {
            assert_eq!(session.count(filter).await, expected, "{filter} with {codec}");
        }
    }
}

fn doubles(values: impl Into<Float64Array>) -> RecordBatch {
    column(values.into())
}

fn integers(values: impl Into<Int64Array>) -> RecordBatch {
    column(values.into())
}

#[tokio::test]
async fn nan_is_within_no_bounds() {
    assert_counts(
        doubles(vec![4.0, f64::NAN, 4.0]),
        &[("x > 9", 1), ("x = 4", 2), ("x <> 4", 1), ("x < 9", 2), ("x = 'NaN'::double", 1)],
    )
    .await;
    assert_counts(
        doubles(vec![4.0, -f64::NAN, 4.0]),
        &[("x > 9", 0), ("x < -9", 1), ("x <> 4", 1), ("x = 'NaN'::double", 0)],
    )
    .await;
    assert_counts(
        column(Float32Array::from(vec![0.1, f32::NAN, -f32::NAN])),
        &[("x > 0.1", 2), ("x <= 0.1", 1)],
    )
    .await;
    let session = Session::with_files(&[doubles(vec![4.0, f64::NAN, 4.0])]).await;
    assert_eq!(session.rows("SELECT min(x), max(x) FROM t").await, ["4.0,NaN"]);
}

#[tokio::test]
async fn negative_zero_equals_zero() {
    let cases = [
        ("x = 0", 1),
        ("x >= 0", 1),
        ("x < 0", 0),
        ("x <> 0", 0),
        ("x IN (0, 1)", 1),
        ("x IN (0, 1, 2, 3, 4)", 0),
    ];
    assert_counts(doubles(vec![-0.0]), &cases).await;
}

#[tokio::test]
async fn what_fills_a_null_is_not_a_value() {
    for session in with_each_codec(doubles(vec![None, Some(7.25)])).await {
        assert_eq!(
            session.rows("SELECT min(x), max(x), sum(x), count(x) FROM t").await,
            ["7.25,7.25,7.25,1"]
        );
        assert_eq!(session.rows("SELECT min(x), max(x) FROM t").await, ["7.25,7.25"]);
        assert_eq!(
            session.rows("SELECT x FROM t WHERE abs(x) > 0 OR x IS NULL ORDER BY x").await,
            ["7.25", "NULL"]
        );
        assert_eq!(session.count("x < 1").await, 0);
    }
}

#[tokio::test]
async fn a_predicate_may_accept_nulls() {
    let cases = [
        ("(x > 0) IS NULL", 1),
        ("(x > 0) IS NOT TRUE", 1),
        ("NOT (x > 5)", 1),
        ("x IS DISTINCT FROM 3", 1),
        ("x NOT IN (1, 2, 4, 5, NULL)", 0),
    ];
    assert_counts(integers(vec![None, Some(3)]), &cases).await;
    let session = Session::with_files(&[integers(vec![None, Some(3)])]).await;
    assert_eq!(session.rows("SELECT x FROM t WHERE (x > 0) IS NULL").await, ["NULL"]);
}

#[tokio::test]
async fn missing_statistics_are_not_known_ones() {
    let session = Session::new(2);
    let without_bounds =
        pack(&[integers(vec![Some(1), None, Some(9)])], &WriteOptions::new().with_codec("zstd"));
    session.create("t", [packed(&integers(vec![5, 6])), without_bounds]).await;
    assert_eq!(session.rows("SELECT min(x), max(x), count(*) - count(x) FROM t").await, ["1,9,1"]);
    assert_eq!(session.count("x > 7").await, 1);
}

#[tokio::test]
async fn a_truncated_bound_is_not_an_answer() {
    let long = |end: &str| "k".repeat(100) + end;
    let session =
        Session::with_files(&[column(StringArray::from(vec![long("a"), long("b")]))]).await;
    assert_eq!(
        session.rows("SELECT min(x), max(x) FROM t").await,
        [format!("{},{}", long("a"), long("b"))]
    );
    assert_eq!(session.count(&format!("x = '{}'", long("b"))).await, 1);
    assert_eq!(session.count(&format!("x > '{}'", long(""))).await, 2);

    let session =
        Session::with_files(&[column(BinaryArray::from_iter_values([[0xff; 100]]))]).await;
    assert_eq!(session.count(&format!("x > X'{}'", "ff".repeat(99))).await, 1);
}

#[tokio::test]
async fn a_cast_stays_in_its_predicate() {
    let cases = [
        ("arrow_cast(x, 'Timestamp(ms)') > to_timestamp_millis(5)", 0),
        ("arrow_cast(arrow_cast(x, 'Timestamp(ms)'), 'Int64') = 5", 2),
        ("arrow_cast(x, 'Timestamp(ms)') = to_timestamp_millis(5)", 2),
    ];
    assert_counts(column(TimestampNanosecondArray::from(vec![5_000_000, 5_400_000])), &cases).await;

    // Noon on a wall clock in Tokyo is 03:00 UTC.
    let session = Session::with_files(&[column(TimestampSecondArray::from(vec![12 * 3600]))]).await;
    let instant = |hour: u32| {
        format!(
            "arrow_cast(arrow_cast({}, 'Timestamp(s, \"UTC\")'), 'Timestamp(s, \"+09:00\")')",
            hour * 3600
        )
    };
    assert_eq!(
        session.count(&format!("arrow_cast(x, 'Timestamp(s, \"+09:00\")') = {}", instant(3))).await,
        1
    );
    assert_eq!(
        session
            .count(&format!("arrow_cast(x, 'Timestamp(s, \"+09:00\")') = {}", instant(12)))
            .await,
        0
    );

    let session = Session::with_files(&[integers(vec![2, 9, 10, 100])]).await;
    assert_eq!(
        session.rows("SELECT min(y), max(y) FROM (SELECT CAST(x AS VARCHAR) AS y FROM t)").await,
        ["10,9"]
    );
    assert_eq!(session.count("x > 9.5").await, 2);
}

#[tokio::test]
async fn unsigned_values_order_as_unsigned() {
    assert_counts(
        column(UInt64Array::from(vec![1, 1 << 63, u64::MAX])),
        &[("x > 1", 2), ("x > -1", 3), ("x = 18446744073709551615", 1)],
    )
    .await;
}

#[tokio::test]
async fn bounds_at_the_ends_of_a_type() {
    for (end, inside, beyond) in [
        (i64::MAX, "x >= 9223372036854775807", "x > 9223372036854775807"),
        (i64::MIN, "x <= -9223372036854775808", "x < -9223372036854775808"),
    ] {
        let session = Session::with_files(&[integers(vec![0, 1]), integers(vec![end])]).await;
        assert_eq!((session.count(inside).await, session.count(beyond).await), (1, 0));
        assert_counts(integers(vec![0, 1, end]), &[(inside, 1), (beyond, 0)]).await;
    }
}

#[tokio::test]
async fn a_limit_applies_after_its_filter() {
    let session =
        Session::with_files(&[integers(vec![1, 9]), integers(vec![2, 9]), integers(vec![3, 5, 9])])
            .await;
    for filter in ["x = 5", "x * 2 = 10"] {
        assert_eq!(session.rows(&format!("SELECT x FROM t WHERE {filter} LIMIT 1")).await, ["5"]);
    }
    assert_eq!(session.rows("SELECT count(*) FROM (SELECT x FROM t LIMIT 3)").await, ["3"]);
}

#[tokio::test]
async fn metadata_does_not_answer_for_a_filter() {
    let session = Session::with_files(&[integers((1..=10).collect::<Vec<_>>())]).await;
    for filter in ["x > 7", "x > 7 OR (x < 3 AND x * x = 50)"] {
        assert_eq!(
            session.rows(&format!("SELECT count(*), min(x) FROM t WHERE {filter}")).await,
            ["3,8"]
        );
    }
}

#[tokio::test]
async fn sorted_files_are_not_a_sorted_stream() {
    for partitions in [1, 2] {
        let session = Session::new(partitions);
        session
            .create(
                "t",
                [vec![30, 40], vec![10, 35]]
                    .map(|values| pack(&[integers(values)], &WriteOptions::new().with_time("x"))),
            )
            .await;
        assert_eq!(session.rows("SELECT x FROM t ORDER BY x").await, ["10", "30", "35", "40"]);
        assert_eq!(
            session.rows("SELECT x FROM t ORDER BY x DESC LIMIT 3").await,
            ["40", "35", "30"]
        );
    }
    let session = Session::with_files(&[integers(vec![3, 1, 2])]).await;
    session
        .rows(
            "CREATE EXTERNAL TABLE lie STORED AS TIMEPACK LOCATION 'mem://test/t/' WITH ORDER (x)",
        )
        .await;
    assert_eq!(session.rows("SELECT x FROM lie ORDER BY x").await, ["1", "2", "3"]);
}

#[tokio::test]
async fn files_are_matched_by_column_name() {
    let one = |value: i32| array(Int32Array::from(vec![value]));
    let (narrow, wide) = (
        table([("t", one(1)), ("x", one(10))]),
        table([("y", one(200)), ("t", one(2)), ("x", one(20))]),
    );
    for files in [[narrow.clone(), wide.clone()], [wide, narrow]] {
        let session = Session::with_files(&files).await;
        assert_eq!(
            session.rows("SELECT t, x, y FROM t ORDER BY t").await,
            ["1,10,NULL", "2,20,200"]
        );
        assert_eq!(session.rows("SELECT min(y), count(y), max(x) FROM t").await, ["200,1,20"]);
        assert_eq!(
            (
                session.count("y IS NULL").await,
                session.count("y > 0").await,
                session.count("x = 10 OR y = 200").await
            ),
            (1, 1, 2)
        );
    }
}

#[tokio::test]
async fn odd_column_names_are_found() {
    let from = |first: i32| array(Int32Array::from(vec![first, first + 1]));
    let session = Session::with_files(&[table([
        ("host.name", from(10)),
        ("CPU", from(20)),
        ("cpu", from(30)),
        ("a b", from(40)),
        ("a b", from(50)),
    ])])
    .await;
    for (name, value) in [("host.name", 11), ("CPU", 21), ("cpu", 31), ("a b", 41), ("a b:1", 51)] {
        assert_eq!(
            session.rows(&format!("SELECT \"{name}\" FROM t WHERE \"{name}\" >= {value}")).await,
            [value.to_string()]
        );
        assert_eq!(
            session
                .run(&format!("SELECT cpu FROM t WHERE \"{name}\" > {value}"))
                .await
                .metric("files_skipped"),
            1
        );
    }
}

#[tokio::test]
async fn one_aggregate_does_not_prune_the_rows_of_another() {
    let rows = |a: Vec<i64>, b: Vec<Option<i64>>| {
        table([("a", array(Int64Array::from(a))), ("b", array(Int64Array::from(b)))])
    };
    let session = Session::new(1);
    session
        .create(
            "t",
            [
                packed(&rows(vec![1, 2], vec![None, None])),
                packed(&rows(vec![5, 6], vec![Some(70), Some(80)])),
            ],
        )
        .await;
    for setting in [false, true] {
        session
            .rows(&format!(
                "SET datafusion.optimizer.enable_aggregate_dynamic_filter_pushdown = {setting}"
            ))
            .await;
        assert_eq!(session.rows("SELECT min(a), max(a + b) FROM t").await, ["1,86"]);
        assert_eq!(session.rows("SELECT min(a), max(b) FROM t WHERE a % 9 > 0").await, ["1,80"]);
    }
}
