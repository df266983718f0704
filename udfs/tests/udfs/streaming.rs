//! The functions on series, on a table in series order.

use crate::session::Session;

/// Three series with tied times, long gaps and a null time, as `rows` in memory and as `packed` in
/// three files that follow each other in time, and share a time where they meet.
async fn session() -> Session {
    let session = Session::new(3);
    let rows = "SELECT value % 3 AS host, CASE WHEN value <> 77 THEN value / 6 END AS ts, value AS id,
        CASE WHEN value % 50000 < 15000 AND value % 11 > 2 THEN value * 7 % 64 END AS x FROM range(120000)";
    session.rows(&format!("CREATE TABLE rows AS {rows}")).await;
    for part in ["id < 40003 AND id <> 77", "id BETWEEN 40003 AND 70002", "id > 70002 OR id = 77"] {
        let options = "OPTIONS (series 'host', time 'ts', level 'fast')";
        session
            .rows(&format!(
                "COPY (SELECT * FROM rows WHERE {part}) TO '$DIR/t/' STORED AS TIMEPACK {options}"
            ))
            .await;
    }
    session.rows("CREATE EXTERNAL TABLE packed STORED AS TIMEPACK LOCATION '$DIR/t/'").await;
    session
}

async fn assert_as_in_memory(session: &Session, query: &str, step: &str) {
    let packed = query.replace('$', "packed");
    assert_eq!(
        session.rows(&packed).await,
        session.rows(&query.replace('$', "rows")).await,
        "{query}"
    );
    let plan = session.rows(&format!("EXPLAIN {packed}")).await.concat();
    assert!(plan.contains(step), "{plan}");
}

#[tokio::test]
async fn they_give_the_answers_of_rows_in_any_order() {
    let session = session().await;
    let totals = "time_weighted_avg(x, ts), counter_increase(x, ts), counter_rate(x, ts)";
    for key in ["0", "ts / 7000", "id % 2"] {
        let query =
            format!("SELECT host, {key}, {totals} FROM $ GROUP BY 1, 2 ORDER BY 1, 2 LIMIT 500");
        assert_as_in_memory(&session, &query, "series: [host]").await;
    }
    for call in [
        "locf(x) OVER (PARTITION BY host ORDER BY ts)",
        "interpolate(x, ts) OVER (PARTITION BY host)",
        "interpolate(x, ts) OVER (PARTITION BY host ORDER BY ts DESC)",
    ] {
        let query = format!(
            "SELECT count(y), sum(round(y * 16) * (id % 13)) FROM (SELECT id, {call} AS y FROM $)"
        );
        assert_as_in_memory(&session, &query, "series: [host]").await;
    }
}

#[tokio::test]
async fn a_filled_row_comes_before_the_rest_of_its_series_is_read() {
    let session = Session::new(1);
    let rows = "SELECT value AS ts, nullif(value * value % 1009 % 7, 0) AS x FROM range(2000000)";
    session
        .rows(&format!("COPY ({rows}) TO '$DIR/t.timepack' OPTIONS (time 'ts', level 'fast')"))
        .await;
    for call in ["locf(x) OVER (ORDER BY ts)", "interpolate(x, ts) OVER ()"] {
        let query = format!("SELECT {call} FROM '$DIR/t.timepack' LIMIT 5");
        let decoded = session.pages_decoded(&query).await;
        assert!((1..50).contains(&decoded), "{call}: {decoded}");
    }
}
