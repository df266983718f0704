//! Stores that fail, queries that are cancelled, and input beyond the limits.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, Schema};
use futures::TryStreamExt;
use object_store::ObjectStore;
use timepack::{ErrorKind, WriteOptions, Writer};

use crate::counting_store::Fault;
use crate::session::Session;
use crate::tables::*;

async fn count_files(session: &Session) -> usize {
    session.store.list(None).try_collect::<Vec<_>>().await.unwrap().len()
}

#[tokio::test]
async fn a_failing_or_short_read_is_an_error_that_names_the_file() {
    let session = Session::with_files(&[readings(2 * CHUNK)]).await;
    let query = "SELECT max(rpm * celsius), max(site) FROM t WHERE rpm > 0";
    let expected = session.rows(query).await;
    for fault in [Fault::FailRead, Fault::ShortRead] {
        let mut failures = 0;
        loop {
            session.store.inject(fault, failures);
            match session.try_run(query).await {
                Ok(ran) => break assert_eq!(ran.rows, expected),
                Err(error) => assert!(error.to_string().contains("t/000.timepack"), "{error}"),
            }
            failures += 1;
        }
        assert!(failures >= 3, "{fault:?}");
    }
}

#[tokio::test]
async fn a_write_that_fails_part_way_takes_its_files_back() {
    let session = Session::with_files(&[readings(30_000)]).await;
    let copy = "COPY t TO 'mem://test/parts/' STORED AS TIMEPACK PARTITIONED BY (site)";
    for puts in 0..3 {
        session.store.inject(Fault::FailPut, puts);
        assert!(session.error(copy).await.contains("injected"));
        assert_eq!(count_files(&session).await, 1);
    }
    assert_eq!(session.rows(copy).await, ["30000"]);
    assert_eq!(count_files(&session).await, 4);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cancelled_write_leaves_nothing() {
    let (session, folder) = (Session::new(2), tempfile::tempdir().unwrap());
    let path = folder.path().join("endless.timepack");
    let copy = format!("COPY (SELECT * FROM range(1000000000000)) TO '{}'", path.display());
    let until_files = async |count: usize| {
        while folder.path().read_dir().unwrap().count() != count {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::select! {
        _ = session.try_run(&copy) => panic!("the query ended"),
        () = until_files(1) => assert!(!path.exists()),
    }
    tokio::time::timeout(Duration::from_secs(60), until_files(0)).await.unwrap();
}

#[test]
fn a_value_or_a_schema_beyond_the_limit_is_refused() {
    let len = (1 << 30) + 1;
    let huge = column(LargeBinaryArray::new(
        OffsetBuffer::from_lengths([len]),
        vec![0u8; len].into(),
        None,
    ));
    let mut writer = Writer::new(Vec::new(), huge.schema(), &WriteOptions::new()).unwrap();
    let error = writer.write(&huge).unwrap_err();
    assert!(
        error.kind() == ErrorKind::InvalidInput && error.to_string().contains("1 GiB"),
        "{error}"
    );

    let schema = Schema::new(vec![Field::new("x".repeat(64 << 20), DataType::Int8, true)]);
    let error = Writer::new(Vec::new(), Arc::new(schema), &WriteOptions::new()).unwrap_err();
    assert!(error.to_string().contains("64 MiB"), "{error}");
}
