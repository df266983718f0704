//! Chunks in other people's files, in large groups, and damaged.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field};
use timepack::{EncodedArray, WriteOptions};

use crate::session::Session;

/// Three chunks.
const ROWS: &str = "SELECT to_timestamp_seconds(value) AS ts, nullif(value % 7, 0) / 4.0 AS x, 'h' || (value / 1000) AS host FROM range(140000)";

async fn assert_recovers(session: &Session, columns: [&str; 3], table: &str) {
    let [ts, x, host] = columns.map(|arguments| format!("unnest(timepack_decode({arguments}))"));
    let decoded = format!("SELECT {ts} AS ts, {x} AS x, {host} AS host FROM {table} ORDER BY 1");
    let collect = async |sql: &str| {
        let batches = session.plan(sql).await.unwrap().collect().await.unwrap();
        arrow::compute::concat_batches(batches[0].schema_ref(), &batches).unwrap()
    };
    let (decoded, original) =
        (collect(&decoded).await, collect(&format!("{ROWS} ORDER BY 1")).await);
    assert_eq!(decoded.num_rows(), 140_000);
    assert!(decoded.columns() == original.columns());
}

#[tokio::test]
async fn a_timepack_file_read_as_plain_arrow_decodes_to_its_values() {
    let session = Session::new(2);
    session.rows(&format!("COPY ({ROWS}) TO '$DIR/t.arrow' STORED AS TIMEPACK")).await;
    session.rows("CREATE EXTERNAL TABLE raw STORED AS ARROW LOCATION '$DIR/t.arrow'").await;
    assert_eq!(
        session.rows("SELECT count(*), sum(_rows), sum(timepack_len(x)) FROM raw").await,
        ["3 140000 140000"]
    );
    assert_recovers(&session, ["ts", "x", "host"], "raw").await;

    session.rows(&format!("COPY ({ROWS}) TO '$DIR/t.timepack'")).await;
    session.rows("CREATE EXTERNAL TABLE named STORED AS ARROW LOCATION '$DIR/t.timepack'").await;
    assert_recovers(&session, ["ts", "x", "host"], "named").await;
}

#[tokio::test]
async fn the_parquet_container_read_as_plain_parquet_decodes_to_its_values() {
    let session = Session::new(2);
    session.rows(&format!("COPY ({ROWS}) TO '$DIR/t.timepack.parquet'")).await;
    let create = "STORED AS PARQUET LOCATION '$DIR/t.timepack.parquet'";
    session.rows(&format!("CREATE EXTERNAL TABLE stripped {create}")).await;
    let error = session.try_rows("SELECT timepack_decode(x) FROM stripped").await.unwrap_err();
    assert!(error.to_string().contains("name the values' type"), "{error}");
    assert_eq!(session.rows("SELECT sum(timepack_len(x)) FROM stripped").await, ["140000"]);
    let host = session.rows(&format!("SELECT arrow_typeof(host) FROM ({ROWS}) LIMIT 1")).await;
    assert_recovers(
        &session,
        ["ts, 'Timestamp(s)'", "x, 'Float64'", &format!("host, '{}'", host[0])],
        "stripped",
    )
    .await;

    session
        .rows(&format!("CREATE EXTERNAL TABLE kept {create} OPTIONS (skip_metadata 'false')"))
        .await;
    assert_recovers(&session, ["ts", "x", "host"], "kept").await;
}

#[tokio::test]
async fn a_group_may_be_larger_than_a_chunk() {
    for partitions in [1, 3] {
        let session = Session::new(partitions);
        let [ts, x, host] = ["ts", "x", "host"]
            .map(|name| format!("timepack_encode({name} ORDER BY ts) AS {name}"));
        session.rows(&format!("CREATE TABLE one AS SELECT {ts}, {x}, {host} FROM ({ROWS})")).await;
        let query = "SELECT timepack_len(x), timepack_slice(x, 65536, 2), timepack_get(host, 140000) FROM one";
        assert_eq!(session.rows(query).await, ["140000 [0.25, 0.5] h139"]);
        assert_recovers(&session, ["ts", "x", "host"], "one").await;
    }
}

fn chunks_of(values: Int64Array) -> Vec<u8> {
    let field = Field::new("x", DataType::Int64, true);
    let encoded = EncodedArray::encode(field, &values, &WriteOptions::new()).unwrap();
    encoded.to_arrow().1.value_data().to_vec()
}

async fn select(
    session: &Session,
    call: &str,
    chunks: &[u8],
) -> datafusion::error::Result<Vec<String>> {
    let column: ArrayRef = Arc::new(BinaryArray::from_iter_values([chunks]));
    session.context.deregister_table("t")?;
    session.context.register_batch("t", RecordBatch::try_from_iter([("c", column)])?)?;
    session.try_rows(&format!("SELECT {call} FROM t")).await
}

#[tokio::test]
async fn a_damaged_chunk_is_an_error() {
    let (session, chunk) =
        (Session::new(1), chunks_of(vec![Some(5), None, Some(900), Some(-3)].into()));
    let decode = "timepack_decode(c, 'Int64')";
    assert_eq!(select(&session, decode, &chunk).await.unwrap(), ["[5, NULL, 900, -3]"]);
    for at in 0..chunk.len() {
        let altered = [&chunk[..at], &[chunk[at] ^ 0x10], &chunk[at + 1..]].concat();
        let extended = [&chunk, &chunk[..at.max(1)]].concat();
        for damaged in [&altered, &chunk[..at], &extended] {
            let error = select(&session, decode, damaged).await.unwrap_err().to_string();
            assert!(error.contains("timepack_decode: ") && error.contains("damaged"), "{error}");
        }
    }
}

#[tokio::test]
async fn a_small_value_cannot_ask_for_gigabytes() {
    let (session, chunks) = (Session::new(1), chunks_of(vec![7; 65_536].into()).repeat(2049));
    let error = select(&session, "timepack_decode(c, 'Int64')", &chunks).await.unwrap_err();
    assert!(error.to_string().contains("more than 134217728 values"), "{error}");
    let last = "timepack_get(c, timepack_len(c), 'Int64')";
    assert_eq!(select(&session, last, &chunks).await.unwrap(), ["7"]);
}
