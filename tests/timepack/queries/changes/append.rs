//! The appender.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use futures::FutureExt;
use timepack::{Appender, WriteOptions};

use super::{T, files};
use crate::counting_store::Fault;
use crate::session::Session;

fn batch(numbers: std::ops::Range<i64>) -> RecordBatch {
    RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from_iter_values(numbers)) as ArrayRef)])
        .unwrap()
}

fn appender(session: &Session) -> Appender {
    Appender::new(session.store.clone(), &"t".into(), batch(0..0).schema(), &WriteOptions::new())
        .unwrap()
}

#[tokio::test]
async fn rows_show_at_each_flush_and_keep_their_order_through_merges() {
    let session = Session::new(1);
    let (mut out, mut most_files) = (appender(&session), 0);
    for flush in 0..150 {
        out.write(&batch(10 * flush..10 * flush + 10)).await.unwrap();
        out.flush().await.unwrap();
        if flush % 10 == 0 {
            assert_eq!(
                session.rows(&format!("SELECT count(*) FROM {T}")).await,
                [(10 * flush + 10).to_string()]
            );
        }
        most_files = most_files.max(files(session.store.as_ref()).await.len());
    }
    out.close().await.unwrap();
    assert!(most_files <= 40 && files(session.store.as_ref()).await.len() == 1, "{most_files}");
    let expected = Vec::from_iter((0..1500).map(|n| n.to_string()));
    assert_eq!(session.rows(&format!("SELECT n FROM {T}")).await, expected);
}

#[tokio::test]
async fn a_flush_that_fails_or_is_cancelled_stores_its_rows_once() {
    let session = Session::new(1);
    let mut out = appender(&session);
    out.write(&batch(0..3)).await.unwrap();
    session.store.inject(Fault::FailPut, 0);
    assert!(out.flush().await.is_err() && files(session.store.as_ref()).await.is_empty());
    assert!(out.flush().now_or_never().is_none());
    assert!(out.write(&batch(0..1).project(&[]).unwrap()).await.is_err());
    out.write(&batch(3..4)).await.unwrap();
    out.close().await.unwrap();
    assert_eq!(session.rows(&format!("SELECT n FROM {T}")).await, ["0", "1", "2", "3"]);
}

#[tokio::test]
async fn a_large_file_is_not_merged_for_a_few_rows() {
    let session = Session::new(1);
    let mut out = appender(&session);
    out.write(&batch(0..300_000)).await.unwrap();
    out.flush().await.unwrap();
    let large = files(session.store.as_ref()).await.remove(0);
    for n in 0..20 {
        out.write(&batch(n..n + 1)).await.unwrap();
        out.flush().await.unwrap();
    }
    out.close().await.unwrap();
    let left = files(session.store.as_ref()).await;
    assert_eq!((left.len(), &left[0]), (2, &large));
}
