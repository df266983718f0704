//! `time_bucket` in aggregate pushdown.

use crate::session::Session;

/// Makes `rows` in memory and `packed` in a file.
async fn session_with(query: &str) -> Session {
    let session = Session::new(2);
    session.rows(&format!("CREATE TABLE rows AS {query}")).await;
    session.rows("COPY (SELECT * FROM rows ORDER BY ts) TO '$DIR/t.timepack'").await;
    session
        .rows("CREATE EXTERNAL TABLE packed STORED AS TIMEPACK LOCATION '$DIR/t.timepack'")
        .await;
    session
}

#[tokio::test]
async fn the_scan_groups_as_the_function_does() {
    // Every 23 minutes for 15 months of 2011 and 2012. Samoa skipped a day, Lord Howe moves by half an
    // hour, Havana repeats midnight and São Paulo skipped it.
    let session = session_with(
        "SELECT to_timestamp_seconds(1295000000 + 1380 * value) AS ts, value FROM range(28000)",
    )
    .await;
    for zone in [
        "UTC",
        "+05:45",
        "America/New_York",
        "Pacific/Apia",
        "Australia/Lord_Howe",
        "America/Havana",
        "America/Sao_Paulo",
    ] {
        for width in
            ["45 minutes", "1 hour", "7 hours", "1 day", "36 hours", "1 week", "5 months", "1 year"]
        {
            let query = |table: &str| {
                format!(
                    "SELECT sum(to_unixtime(start) * total), count(*), bool_and(start <= earliest) FROM (
                       SELECT time_bucket(INTERVAL '{width}', ts, '{zone}') AS start, sum(value) AS total, min(ts) AS earliest
                       FROM {table} GROUP BY 1)"
                )
            };
            let expected = session.rows(&query("rows")).await;
            assert!(expected[0].ends_with("true"), "{width} in {zone}");
            assert_eq!(session.rows(&query("packed")).await, expected, "{width} in {zone}");
            let plan = session.rows(&format!("EXPLAIN {}", query("packed"))).await.concat();
            assert!(plan.contains("groups=[time_bucket("), "{plan}");
        }
    }
}

#[tokio::test]
async fn pages_inside_a_bucket_are_not_decoded() {
    // 49 pages of seconds from New York's midnight on 2026-03-07. Two midnights and a change of the
    // clocks fall within them.
    let session =
        session_with("SELECT to_timestamp_seconds(1772859600 + value) AS ts FROM range(200000)")
            .await;
    let query = "SELECT time_bucket(INTERVAL '1 day', ts, 'America/New_York'), count(*) FROM packed GROUP BY 1 ORDER BY 1";
    assert_eq!(
        session.rows(query).await,
        ["2026-03-07T05:00:00 86400", "2026-03-08T05:00:00 82800", "2026-03-09T04:00:00 30800"]
    );
    for query in [query.to_owned(), query.replace("time_bucket", "time_bucket_gapfill")] {
        assert!((1..=3).contains(&session.pages_decoded(&query).await), "{query}");
    }
}
