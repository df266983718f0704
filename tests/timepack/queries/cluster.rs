//! Plans mean the same after a trip through the cluster's codecs.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_plan::{ExecutionPlan, collect, displayable};
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};
use timepack::cluster::PhysicalCodec;

use crate::session::{Session, to_rows};
use crate::tables::*;

async fn session() -> Session {
    let session = Session::with_files(&[readings(5 * CHUNK)]).await;
    session.rows("SET datafusion.optimizer.enable_dynamic_filter_pushdown = false").await;
    session
}

async fn plan(session: &Session, sql: &str) -> Arc<dyn ExecutionPlan> {
    session.context.sql(sql).await.unwrap().create_physical_plan().await.unwrap()
}

fn sent(session: &Session, plan: &Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
    let codec = PhysicalCodec::default();
    let bytes = physical_plan_to_bytes_with_extension_codec(plan.clone(), &codec).unwrap();
    physical_plan_from_bytes_with_extension_codec(&bytes, &session.context.task_ctx(), &codec)
        .unwrap()
}

async fn rows(session: &Session, plan: Arc<dyn ExecutionPlan>) -> Result<Vec<String>> {
    Ok(collect(plan, session.context.task_ctx()).await?.iter().flat_map(to_rows).collect())
}

#[tokio::test]
async fn scans_keep_their_filters_aggregates_order_and_limit() {
    let session = session().await;
    for (query, pushed) in [
        ("SELECT ts, rpm + 1 FROM t WHERE celsius = 1.5 ORDER BY ts", "predicate="),
        (
            "SELECT ts FROM t WHERE rpm = 40 AND celsius > 0 OR rpm = 7 AND abs(celsius) > 1 ORDER BY ts",
            "pruning=",
        ),
        (
            "SELECT site, min(celsius), count(*) FROM t WHERE rpm > 0 GROUP BY site ORDER BY site",
            "rollup:",
        ),
        (
            "SELECT date_trunc('day', ts) d, last_value(rpm ORDER BY ts), first_value(rpm ORDER BY ts DESC) FROM t GROUP BY d ORDER BY d",
            "rollup:",
        ),
        ("SELECT max(rpm * 2), avg(rpm) FROM t", "rollup:"),
        ("SELECT rpm FROM t LIMIT 3", "limit=3"),
    ] {
        let arrived = sent(&session, &plan(&session, query).await);
        let text = displayable(arrived.as_ref()).indent(true).to_string();
        assert!(text.contains(pushed), "{text}");
        let expected = session.rows(query).await;
        assert!(!expected.is_empty(), "{query}");
        assert_eq!(rows(&session, arrived).await.unwrap(), expected, "{query}");
    }
}

#[tokio::test]
async fn operators_on_runs_travel_as_the_usual_ones() {
    let session = session().await;
    for query in [
        "SELECT site, round(stddev(celsius), 6), median(celsius) FROM t WHERE rpm % 50 = 0 GROUP BY site ORDER BY site",
        "SELECT ts, lag(rpm) OVER (ORDER BY ts) FROM t WHERE celsius = 1.5 ORDER BY ts",
    ] {
        let planned = plan(&session, query).await;
        assert!(
            displayable(planned.as_ref()).indent(true).to_string().contains("TimepackRunsExec")
        );
        let expected = session.rows(query).await;
        assert!(!expected.is_empty(), "{query}");
        assert_eq!(rows(&session, sent(&session, &planned)).await.unwrap(), expected, "{query}");
    }
}

#[tokio::test]
async fn a_file_that_changes_after_planning_is_refused() {
    let session = Session::with_files(&[column(arrow::array::Int64Array::from(vec![1, 2]))]).await;
    let arrived = sent(&session, &plan(&session, "SELECT x FROM t").await);
    session
        .put("t/000.timepack", packed(&column(arrow::array::Int64Array::from(vec![3, 4]))))
        .await;
    let error = rows(&session, arrived).await.unwrap_err().to_string();
    assert!(error.contains("changed after the query was planned"), "{error}");
}

#[tokio::test]
async fn a_write_that_is_run_again_replaces_its_first_attempt() {
    let session = Session::with_files(&[readings(30_000)]).await;
    let copy = "COPY t TO 'mem://test/parts/' STORED AS TIMEPACK PARTITIONED BY (site)";
    let planned = plan(&session, copy).await;
    for _attempt in 0..2 {
        assert_eq!(rows(&session, sent(&session, &planned)).await.unwrap(), ["30000"]);
    }
    assert_eq!(session.rows("SELECT count(*) FROM 'mem://test/parts/'").await, ["30000"]);
}

#[tokio::test]
async fn installing_twice_does_no_harm() {
    let session = Session::with_files(&[readings(100)]).await;
    for _ in 0..2 {
        timepack::cluster::install(&session.context).unwrap();
    }
    let copy = "COPY t TO 'mem://test/copy.timepack' OPTIONS (level 'fast')";
    assert_eq!(session.rows(copy).await, ["100"]);
}
