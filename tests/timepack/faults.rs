//! Stores that fail, files that change, queries that are cancelled, and input beyond the limits.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, Schema};
use bytes::Bytes;
use datafusion::physical_plan::collect;
use futures::TryStreamExt;
use object_store::{ObjectStore, ObjectStoreExt};
use timepack::{AsyncReader, ErrorKind, ReadOptions, Reader, WriteOptions, Writer};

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

/// Two chunks. Files of nearby `first`s have the same layout.
fn steps(first: i64) -> Bytes {
    packed(&column(Int64Array::from_iter_values((0..2 * CHUNK).map(|row| first + row as i64 % 7))))
}

/// Files to take the place of `steps(1)`: one of the same size, a longer one, and a stump.
fn successors() -> [Bytes; 3] {
    assert_eq!(steps(1).len(), steps(2).len());
    let longer = packed(&column(Int64Array::from(Random(1).walk(3 * CHUNK, 1000))));
    [steps(2), longer, steps(1).slice(..100)]
}

/// Writes a file that is old enough to be cached, and for any change to show in its time.
fn write_old(path: &Path, bytes: &[u8]) {
    std::fs::write(path, bytes).unwrap();
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30);
    File::options().write(true).open(path).unwrap().set_modified(time).unwrap();
}

fn rename_over(path: &Path, bytes: &[u8]) {
    write_old(&path.with_extension("new"), bytes);
    std::fs::rename(path.with_extension("new"), path).unwrap();
}

fn overwrite(path: &Path, bytes: &[u8]) {
    std::fs::write(path, bytes).unwrap();
}

#[track_caller]
fn assert_replaced<T>(result: Result<T, impl ToString>) {
    let error = result.err().unwrap().to_string();
    assert!(error.contains("a.timepack: the file was replaced"), "{error}");
    assert!(error.contains("try again") && !error.contains("damaged"), "{error}");
}

#[test]
fn a_reader_keeps_a_file_that_is_renamed_over_and_refuses_one_that_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.timepack");
    for successor in successors() {
        write_old(&path, &steps(1));
        let reader = Reader::open(&path).unwrap();
        rename_over(&path, &successor);
        assert_eq!(reader.take(&[0], &[0]).unwrap(), column(Int64Array::from(vec![1])));
        reader.verify().unwrap();

        write_old(&path, &steps(1));
        let reader = Reader::open(&path).unwrap();
        overwrite(&path, &successor);
        assert_replaced(reader.take(&[0], &[0]));
        assert_replaced(reader.read(&ReadOptions::new()).unwrap().next().unwrap());
        assert_replaced(reader.info());
        assert_replaced(reader.verify());
    }
}

#[tokio::test]
async fn an_async_reader_refuses_another_object_but_not_the_same_one_again() {
    let session = Session::new(1);
    for successor in successors() {
        session.put("a.timepack", steps(1)).await;
        let object = session.store.head(&"a.timepack".into()).await.unwrap();
        let reader = AsyncReader::open(session.store.clone(), &object).await.unwrap();
        session.put("a.timepack", steps(1)).await;
        reader.verify().await.unwrap();

        session.put("a.timepack", successor.clone()).await;
        assert_replaced(reader.take(&[0], &[0]).await);
        assert_replaced(reader.verify().await);
        if successor.len() as u64 != object.size {
            assert_replaced(AsyncReader::open(session.store.clone(), &object).await);
        }
    }
}

#[tokio::test]
async fn a_query_refuses_a_local_file_that_changes_after_planning_and_can_be_run_again() {
    let (session, folder) = (Session::new(2), tempfile::tempdir().unwrap());
    let path = folder.path().join("a.timepack");
    for query in ["SELECT max(x + x % 2) FROM '{}'", "SELECT count(*) FROM '{}' GROUP BY x LIMIT 1"]
    {
        let query = query.replace("{}", &path.display().to_string());
        for change in [rename_over, overwrite] {
            for successor in successors() {
                rename_over(&path, &steps(1));
                let planned = session.context.sql(&query).await.unwrap();
                let planned = planned.create_physical_plan().await.unwrap();
                change(&path, &successor);
                assert_replaced(collect(planned, session.context.task_ctx()).await);
                let is_whole = Reader::from_bytes(successor).is_ok();
                assert_eq!(session.try_run(&query).await.is_ok(), is_whole);
            }
        }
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
