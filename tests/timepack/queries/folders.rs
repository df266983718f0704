//! Names of files and partitions, and what compaction merges.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{DataType, TimeUnit};
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use timepack::{AsyncReader, WriteOptions};

use crate::session::Session;
use crate::tables::*;

async fn keys(session: &Session) -> Vec<String> {
    let listed = session.store.list(None).map_ok(|object| object.location.to_string());
    listed.try_collect().await.unwrap()
}

/// The files that are left.
async fn compact(session: &Session) -> Vec<AsyncReader> {
    let context = session.context.task_ctx();
    timepack::internal::compact(&context, "mem://test/t/", None, &|_, _| {}).await.unwrap();
    let mut readers = Vec::new();
    for object in session.store.list(None).try_collect::<Vec<_>>().await.unwrap() {
        readers.push(AsyncReader::open(session.store.clone(), &object).await.unwrap());
    }
    readers
}

#[tokio::test]
async fn a_key_is_as_typed() {
    let session = Session::new(1);
    let mut names = ["run#1", "run#2", "a b", "a%20b", "%FF", "%2F%2F", "what?", "v[1]", "v1"];
    for (value, name) in names.iter().enumerate() {
        session.rows(&format!("COPY (SELECT {value} AS x) TO 'mem://test/{name}.timepack'")).await;
    }
    for (value, name) in names.iter().enumerate() {
        let read = session.rows(&format!("SELECT x FROM 'mem://test/{name}.timepack'")).await;
        assert_eq!(read, [value.to_string()], "{name}");
    }
    names.sort_unstable();
    assert_eq!(keys(&session).await, names.map(|name| format!("{name}.timepack")));

    let folder = "'mem://test/t#%41[1]/'";
    session.rows(&format!("COPY (SELECT 1 AS x) TO {folder} STORED AS TIMEPACK")).await;
    session.rows(&format!("CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION {folder}")).await;
    session.rows("INSERT INTO t VALUES (2)").await;
    assert_eq!(session.rows(&format!("SELECT sum(x) FROM {folder}")).await, ["3"]);
    assert_eq!(keys(&session).await.iter().filter(|key| key.starts_with("t#%41[1]/")).count(), 2);
}

#[cfg(feature = "cluster")]
#[tokio::test]
async fn a_key_reaches_an_executor_as_typed() {
    use datafusion_proto::bytes::{
        physical_plan_from_bytes_with_extension_codec as decode,
        physical_plan_to_bytes_with_extension_codec as encode,
    };
    let (session, codec) = (Session::new(1), timepack::cluster::PhysicalCodec::default());
    timepack::cluster::install(&session.context).unwrap();
    let copy = session.context.sql("COPY (SELECT 1) TO 'mem://test/a%20b #1.timepack'").await;
    let sent = encode(copy.unwrap().create_physical_plan().await.unwrap(), &codec).unwrap();
    let context = session.context.task_ctx();
    let arrived = decode(&sent, &context, &codec).unwrap();
    datafusion::physical_plan::collect(arrived, context).await.unwrap();
    assert_eq!(keys(&session).await, ["a%20b #1.timepack"]);
}

#[tokio::test]
async fn only_two_stars_cross_folders() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(1));
    for root in [folder.path().display().to_string(), "mem://test".into()] {
        for (name, value) in [("logs/a", 1), ("logs/old/b", 2), ("logs/old/er/c", 4), ("top", 8)] {
            session.rows(&format!("COPY (SELECT {value} AS x) TO '{root}/{name}.timepack'")).await;
        }
        let parts = format!("'{root}/parts/' STORED AS TIMEPACK PARTITIONED BY (column2)");
        session.rows(&format!("COPY (VALUES (16, 1), (32, 2)) TO {parts}")).await;
        for (glob, sum) in [
            ("lo*/*.timepack", "sum(x) = 1"),
            ("lo*/", "sum(x) = 1"),
            ("logs/?ld/[a-c].timepack", "sum(x) = 2"),
            ("logs/*/*.timepack", "sum(x) = 2"),
            ("logs/**/*.timepack", "sum(x) = 7"),
            ("logs/**", "sum(x) = 7"),
            ("**/c.timepack", "sum(x) = 4"),
            ("*.timepack", "sum(x) = 8"),
            ("parts/*.timepack", "sum(column1 * column2) = 80"),
            ("parts/*=2/*.timepack", "sum(column1 * column2) = 64"),
        ] {
            let answer = session.rows(&format!("SELECT {sum} FROM '{root}/{glob}'")).await;
            assert_eq!(answer, ["true"], "{root}/{glob}");
        }
    }
}

#[tokio::test]
async fn a_time_whose_offset_has_seconds_names_a_folder_and_comes_back() {
    let session = Session::new(1);
    let seconds = vec![-2_208_988_800, -2_208_988_779, 1_800_000_000];
    for (name, zone) in [("a", "Europe/Paris"), ("b", "Africa/Monrovia")] {
        let times = array(TimestampSecondArray::from(seconds.clone()).with_timezone(zone));
        let as_keys = array(DictionaryArray::new(Int8Array::from(vec![0, 1, 2]), times.clone()));
        for (name, times) in [(name.to_owned(), times), (format!("{name}_keys"), as_keys)] {
            let rows = table([("x", array(Int64Array::from(seconds.clone()))), ("k", times)]);
            session.context.register_batch(&name, rows).unwrap();
            let folder = format!("'mem://test/{name}/'");
            session
                .rows(&format!("COPY {name} TO {folder} STORED AS TIMEPACK PARTITIONED BY (k)"))
                .await;
            let same = format!("SELECT count(*) FROM {folder} WHERE arrow_cast(k, 'Int64') = x");
            assert_eq!(session.rows(&same).await, ["3"], "{name}");
        }
    }
    assert!(keys(&session).await[0].starts_with("a/k=1900-01-01T00%3A00%3A00Z/"));

    // As the first release spelled it.
    let paris = DataType::Timestamp(TimeUnit::Second, Some("Europe/Paris".into()));
    let types = format!("{{\"k\":{:?}}}", paris.to_string());
    let old = with_metadata(column(Int64Array::from(vec![0])), "timepack.partitions", &types);
    let key = Path::parse("old/k=1900-01-01T00%3A09%3A21+00%3A09/0.timepack").unwrap();
    session.store.put(&key, packed(&old).into()).await.unwrap();
    let read = session.rows("SELECT arrow_cast(k, 'Int64') FROM 'mem://test/old/'").await;
    assert_eq!(read, ["-2208988800"]);
}

#[tokio::test]
async fn a_long_partition_value_comes_back_or_is_refused() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(1));
    for root in [format!("{}/t/", folder.path().display()), "mem://test/t/".into()] {
        let copy = |value: &str| {
            let rows = format!("SELECT * FROM (VALUES (1, 'short'), (2, '{value}')) v(x, k)");
            format!("COPY ({rows}) TO '{root}' STORED AS TIMEPACK PARTITIONED BY (k)")
        };
        let error = session.error(&copy(&"東".repeat(400))).await;
        assert!(error.contains("is too long") && error.contains("shorter value"), "{error}");
        assert!(keys(&session).await.is_empty());
        assert_eq!(folder.path().join("t").exists(), root.starts_with("mem"));

        let long = "東京/".repeat(25);
        session.rows(&copy(&long)).await;
        assert_eq!(session.rows(&format!("SELECT k FROM '{root}' WHERE x = 2")).await, [long]);
    }
}

fn with_metadata(batch: RecordBatch, key: &str, value: &str) -> RecordBatch {
    let metadata = HashMap::from([(key.to_owned(), value.to_owned())]);
    let schema = batch.schema().as_ref().clone().with_metadata(metadata);
    batch.with_schema(Arc::new(schema)).unwrap()
}

#[tokio::test]
async fn frames_of_any_length_are_merged_and_lose_their_ranges() {
    let frame = |rows: i64| {
        let range =
            format!(r#"{{"kind":"range","name":null,"start":5,"stop":{},"step":1}}"#, 5 + rows);
        let noted = format!(r#"{{"index_columns":[{range}],"columns":[]}}"#);
        with_metadata(column(Int64Array::from_iter_values(0..rows)), "pandas", &noted)
    };
    let session = Session::with_files(&[frame(3), frame(0), frame(4)]).await;
    let [merged] = &compact(&session).await[..] else { panic!("not merged") };
    assert_eq!(merged.num_rows(), 7);
    let noted = &merged.schema().metadata()["pandas"];
    assert!(noted.contains(r#""index_columns":[]"#) && noted.contains(r#""columns""#), "{noted}");
}

#[tokio::test]
async fn files_whose_columns_differ_are_merged_and_the_table_stays_the_same() {
    let session = Session::new(1);
    let files = [
        (
            "k=1/a",
            table([
                ("n", array(Int8Array::from(vec![-1]))),
                ("s", array(StringArray::from(vec!["a"]))),
            ]),
        ),
        (
            "k=1/b",
            table([
                ("s", array(LargeStringArray::from(vec!["b"]))),
                ("n", array(UInt8Array::from(vec![200]))),
            ]),
        ),
        (
            "k=1/c",
            table([("d", array(Date32Array::from(vec![1]))), ("n", array(NullArray::new(1)))]),
        ),
        (
            "k=2/a",
            table([
                ("n", array(Int16Array::from(vec![7]))),
                ("d", array(TimestampSecondArray::from(vec![5]))),
            ]),
        ),
    ];
    for (name, rows) in files {
        session.put(&format!("t/{name}.timepack"), packed(&rows)).await;
    }
    let all = "SELECT * FROM 'mem://test/t/' ORDER BY n";
    let before = session.run(all).await;
    assert_eq!(compact(&session).await.len(), 2);
    let after = session.run(all).await;
    assert_eq!((after.rows, after.plan.schema()), (before.rows, before.plan.schema()));
}

#[tokio::test]
async fn files_stay_apart_where_a_merge_would_lose_something() {
    let numbers = || column(Int64Array::from(vec![1]));
    let lossy = |rows| pack(&[rows], &WriteOptions::new().with_max_error("x", 2.0));
    let noted = |site| packed(&with_metadata(numbers(), "site", site));
    for files in [
        [packed(&numbers()), packed(&column(StringArray::from(vec!["01"])))],
        [noted("a"), noted("b")],
        [
            lossy(column(DurationSecondArray::from(vec![1]))),
            lossy(column(DurationMillisecondArray::from(vec![1]))),
        ],
    ] {
        let session = Session::new(1);
        for (number, file) in files.into_iter().enumerate() {
            session.put(&format!("t/{number}.timepack"), file).await;
        }
        assert_eq!(compact(&session).await.len(), 2);
    }
}
