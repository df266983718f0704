//! The SQL statements.

use std::path::Path;
use std::sync::Arc;

use arrow::array::*;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use futures::TryStreamExt;
use object_store::ObjectStore;
use timepack::{FileInfo, Reader, TimepackTable};

use crate::session::Session;
use crate::tables::*;

const METERS: &str =
    "(VALUES ('b', 2, 1.5), ('a', 3, 2.5), ('b', 1, 3.5), ('a', 3, 0.5)) AS m(host, ts, kw)";

fn files_under(folder: &Path) -> Vec<std::path::PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = entries
        .flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] })
        .collect();
    files.sort();
    files
}

fn info(path: &Path) -> FileInfo {
    Reader::open(path).unwrap().info().unwrap()
}

#[tokio::test]
async fn paths_name_files_folders_and_globs() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(2));
    let root = folder.path().display();
    for (name, value) in [("logs/a1", 1), ("logs/a2", 2), ("logs/b1", 4), ("logs/old/c", 8)] {
        assert_eq!(
            session.rows(&format!("COPY (SELECT {value} AS x) TO '{root}/{name}.timepack'")).await,
            ["1"]
        );
    }
    std::fs::write(folder.path().join("logs/README.md"), "not a table").unwrap();
    for (path, sum) in [
        ("logs/a2.timepack", 2),
        ("logs/", 7),
        ("logs", 7),
        ("logs/*.timepack", 7),
        ("logs/a*", 3),
        ("*/*/*.timepack", 8),
    ] {
        assert_eq!(
            session.rows(&format!("SELECT sum(x) FROM '{root}/{path}'")).await,
            [sum.to_string()],
            "{path}"
        );
    }
    assert!(
        session
            .error(&format!("SELECT * FROM '{root}/nope.timepack'"))
            .await
            .contains("no timepack file is at")
    );
    std::fs::write(folder.path().join("logs/bad.timepack"), "ARROW1 and then nothing").unwrap();
    assert!(
        session
            .error(&format!("SELECT * FROM '{root}/logs/'"))
            .await
            .contains("bad.timepack: damaged data")
    );
}

#[tokio::test]
async fn copy_takes_options_and_sorts_series_stably() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(2));
    let path = folder.path().join("m.timepack");
    let copy = |options: &str| {
        format!("COPY (SELECT * FROM {METERS}) TO '{}' OPTIONS ({options})", path.display())
    };
    session
        .rows(&copy("level 'smallest', time 'ts', series 'host', codec 'kw=sprintz-fire'"))
        .await;
    assert_eq!(
        session.rows(&format!("SELECT * FROM '{}'", path.display())).await,
        ["a,3,2.5", "a,3,0.5", "b,1,3.5", "b,2,1.5"]
    );
    let info = info(&path);
    assert_eq!((info.time, info.series, info.order), (Some(1), vec![0], vec![0, 1]));
    assert!(info.columns[2].codecs.contains_key("sprintz-fire"));

    for (options, message) in [
        ("level 'tiny'", "no level is called"),
        ("time 'host'", "must hold timestamps"),
        ("series 'nope'", "no column"),
        ("colour 'red'", "no option is called"),
    ] {
        assert!(session.error(&copy(options)).await.contains(message), "{options}");
    }
}

#[tokio::test]
async fn a_sort_takes_wide_rows_and_batches_larger_than_its_memory() {
    let session = Session::new(1);
    let text = |row: usize| format!("{row:04}").repeat(4000);
    let rows = table([
        ("k", array(arrow::array::Int64Array::from_iter_values((0..8000).rev()))),
        ("text", array(arrow::array::StringArray::from_iter_values((0..8000).rev().map(text)))),
    ]);
    session.context.register_batch("wide", rows).unwrap();
    session.rows("COPY wide TO 'mem://test/w.timepack' OPTIONS (series 'k', level 'fast')").await;
    let back = session.rows("SELECT k, right(text, 4) FROM 'mem://test/w.timepack'").await;
    assert_eq!(back, Vec::from_iter((0..8000).map(|row| format!("{row},{row:04}"))));
}

#[tokio::test]
async fn copy_keeps_an_order_by_and_writes_an_empty_result() {
    let session = Session::new(4);
    session.rows("COPY (SELECT value AS x FROM range(50000) ORDER BY x DESC) TO 'mem://test/down.timepack'").await;
    session.rows("SET datafusion.execution.target_partitions = 1").await;
    assert!(
        session
            .rows("SELECT x FROM 'mem://test/down.timepack'")
            .await
            .into_iter()
            .eq((0..50_000).rev().map(|x| x.to_string()))
    );

    session.rows("COPY (SELECT 1 AS x WHERE false) TO 'mem://test/none.timepack'").await;
    assert_eq!(
        session.rows("SELECT count(x), max(x) FROM 'mem://test/none.timepack'").await,
        ["0,NULL"]
    );
}

#[tokio::test]
async fn copy_to_a_name_with_a_glob_is_refused() {
    let (session, folder) = (Session::new(1), tempfile::tempdir().unwrap());
    for name in ["backup[1]/x.timepack", "what?.timepack", "*/"] {
        let path = folder.path().join(name);
        let copy = format!("COPY (SELECT 1) TO '{}' STORED AS TIMEPACK", path.display());
        assert!(session.error(&copy).await.contains("cannot hold"), "{name}");
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn a_failed_query_leaves_no_file() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(1));
    let failing = "(SELECT value % 2 AS part, 1000 / (200000 - value) AS x FROM range(300000))";
    for root in [folder.path().display().to_string(), "mem://test".into()] {
        for target in [
            format!("'{root}/x.timepack'"),
            format!("'{root}/parts/' STORED AS TIMEPACK PARTITIONED BY (part)"),
        ] {
            assert!(
                session
                    .error(&format!("COPY {failing} TO {target}"))
                    .await
                    .contains("Divide by zero")
            );
        }
    }
    assert_eq!(files_under(folder.path()), [] as [std::path::PathBuf; 0]);
    assert_eq!(session.store.list(None).try_collect::<Vec<_>>().await.unwrap(), []);
}

#[tokio::test]
async fn insert_adds_files_that_queries_see() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(2));
    let root = folder.path().display();
    session.rows(&format!("CREATE EXTERNAL TABLE m (host VARCHAR, ts BIGINT, kw DOUBLE DEFAULT 9) STORED AS TIMEPACK LOCATION '{root}/m/' OPTIONS (time 'ts', series 'host')")).await;
    assert_eq!(session.rows("SELECT count(*) FROM m").await, ["0"]);
    assert_eq!(session.rows(&format!("INSERT INTO m SELECT * FROM {METERS}")).await, ["4"]);
    assert_eq!(session.rows("INSERT INTO m SELECT * FROM m WHERE kw > 100").await, ["0"]);
    session.rows("INSERT INTO m (host, ts) VALUES ('c', 1)").await;
    assert_eq!(session.rows("SELECT count(*), sum(kw) FROM m").await, ["5,17.0"]);

    session
        .rows(&format!("CREATE EXTERNAL TABLE again STORED AS TIMEPACK LOCATION '{root}/m'"))
        .await;
    session.rows("INSERT INTO again SELECT * FROM m ORDER BY kw").await;
    assert_eq!(session.rows("SELECT count(*) FROM m").await, ["10"]);
    let files = files_under(folder.path());
    assert_eq!(files.iter().map(|file| info(file).order).collect::<Vec<_>>(), [[0, 1]; 3]);

    assert!(session.error("INSERT OVERWRITE m SELECT * FROM m").await.contains("only grow"));
    session
        .rows(&format!(
            "CREATE EXTERNAL TABLE one STORED AS TIMEPACK LOCATION '{}'",
            files[0].display()
        ))
        .await;
    assert!(session.error("INSERT INTO one SELECT * FROM m").await.contains("must be a folder"));
}

#[tokio::test]
async fn partitions_are_written_read_and_pruned() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(2));
    for root in [format!("{}/m/", folder.path().display()), "mem://test/m/".into()] {
        let rows = "(VALUES ('2026-01-01', 1), ('a/b=c 50%', 2), (NULL, 4), ('2026-01-01', 8), ('', 16)) AS v(day, x)";
        session
            .rows(&format!(
                "COPY (SELECT * FROM {rows}) TO '{root}' STORED AS TIMEPACK PARTITIONED BY (day)"
            ))
            .await;
        session.rows(&format!("CREATE OR REPLACE EXTERNAL TABLE m STORED AS TIMEPACK LOCATION '{root}' PARTITIONED BY (day)")).await;
        session.rows("INSERT INTO m VALUES (32, 'Zürich')").await;
        for table in ["m".to_owned(), format!("'{root}'")] {
            let sums = session
                .rows(&format!("SELECT day, sum(x) FROM {table} GROUP BY day ORDER BY day"))
                .await;
            assert_eq!(sums, [",16", "2026-01-01,9", "Zürich,32", "a/b=c 50%,2", "NULL,4"]);
        }
        assert_eq!(
            session.rows("SELECT x FROM m WHERE day IS NULL OR x = 2 ORDER BY x").await,
            ["2", "4"]
        );
    }
    session.store.take_reads();
    assert_eq!(session.rows("SELECT x FROM m WHERE day LIKE '2026%' AND x > 1").await, ["8"]);
    assert!(
        session.store.take_reads().iter().all(|read| read.path.starts_with("m/day=2026-01-01/"))
    );
}

#[tokio::test]
async fn partitions_may_have_a_declared_type_and_be_many() {
    let session = Session::new(2);
    session.rows("CREATE EXTERNAL TABLE m (x BIGINT, day DATE) STORED AS TIMEPACK LOCATION 'mem://test/m/' PARTITIONED BY (day)").await;
    session
        .rows("INSERT INTO m SELECT value, CAST(CAST(value % 300 AS INT) AS DATE) FROM range(600)")
        .await;
    session.rows("CREATE EXTERNAL TABLE typed STORED AS TIMEPACK LOCATION 'mem://test/m/' PARTITIONED BY (day DATE)").await;
    assert_eq!(session.rows("SELECT count(*), max(day) FROM typed").await, ["600,1970-10-27"]);
    assert_eq!(
        session.rows("SELECT x FROM typed WHERE day = DATE '1970-01-03' ORDER BY x").await,
        ["2", "302"]
    );
}

#[tokio::test]
async fn partition_columns_keep_their_types_while_every_file_agrees() {
    let session = Session::new(1);
    let add = async |folder: &str, value: &str| {
        let rows = format!("SELECT 1 AS v, {value} AS k");
        let to = format!("'mem://test/{folder}/' STORED AS TIMEPACK PARTITIONED BY (k)");
        session.rows(&format!("COPY ({rows}) TO {to}")).await;
        session
            .rows(&format!("SELECT arrow_typeof(max(k)), max(k) FROM 'mem://test/{folder}/'"))
            .await
    };
    let expected = async |value: &str| {
        session.rows(&format!("SELECT arrow_typeof(k), k FROM (SELECT {value} AS k)")).await
    };
    let time = "TIMESTAMP '2026-07-01T00:00:00.5' AT TIME ZONE 'Europe/Paris'";
    for (folder, value) in ["DATE '2026-01-31'", "true", "1.25", "'007'", time].iter().enumerate() {
        assert_eq!(add(&folder.to_string(), value).await, expected(value).await);
    }
    assert_eq!(add("t", "CAST(2 AS INT)").await, expected("CAST(2 AS INT)").await);
    assert_eq!(add("t", "10").await, expected("10").await);
    assert_eq!(add("t", "'x'").await, expected("'x'").await);
}

#[tokio::test]
async fn a_column_is_never_in_the_folders_of_some_files_and_inside_others() {
    let session = Session::new(1);
    let copy = |to: &str| format!("COPY (SELECT 1 AS v, 'a' AS k) TO 'mem://test/t/{to}");
    session.rows(&copy("' STORED AS TIMEPACK PARTITIONED BY (k)")).await;
    assert!(
        session.error(&copy("' STORED AS TIMEPACK")).await.contains("is partitioned by k, but")
    );
    let declare = "CREATE EXTERNAL TABLE t (v BIGINT, k TEXT) STORED AS TIMEPACK LOCATION";
    session.rows(&format!("{declare} 'mem://test/t/'")).await;
    assert!(session.error("SELECT k FROM t").await.contains("PARTITIONED BY (k)"));
    session.rows(&copy("0.timepack'")).await;
    assert!(session.error("SELECT k FROM 'mem://test/t/'").await.contains("no folder called k="));
}

#[tokio::test]
async fn a_declared_type_is_cast_to_and_a_conflict_names_both_files() {
    let session = Session::new(2);
    session.put("t/a.timepack", packed(&column(Int32Array::from(vec![1, 20])))).await;
    session.put("t/b.timepack", packed(&column(StringArray::from(vec!["3", "100"])))).await;
    let error = session.error("SELECT * FROM 'mem://test/t/'").await;
    assert!(
        error.contains("Int32 in t/a.timepack") && error.contains("Utf8 in t/b.timepack"),
        "{error}"
    );

    session
        .rows("CREATE EXTERNAL TABLE t (x BIGINT) STORED AS TIMEPACK LOCATION 'mem://test/t/'")
        .await;
    assert_eq!(session.rows("SELECT x FROM t WHERE x > 2 ORDER BY x").await, ["3", "20", "100"]);
    assert_eq!(session.rows("SELECT min(x), max(x) FROM t").await, ["1,100"]);
}

#[tokio::test]
async fn a_replaced_file_is_never_answered_from_the_cache() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new(1));
    let path = folder.path().join("x.timepack");
    let age = |seconds: u64| {
        std::fs::File::open(&path)
            .unwrap()
            .set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(seconds))
            .unwrap()
    };
    let cached = || session.context.runtime_env().cache_manager.get_file_metadata_cache().len();
    let query = format!("SELECT max(x) FROM '{}'", path.display());
    for value in 1..4 {
        std::fs::write(&path, packed(&column(Int64Array::from(vec![value])))).unwrap();
        assert_eq!(session.rows(&query).await, [value.to_string()]);
        assert_eq!(
            cached(),
            usize::from(value > 1),
            "a file that has only just changed is not cached"
        );
        age(value as u64);
        assert_eq!(session.rows(&query).await, [value.to_string()]);
    }
}

#[tokio::test]
async fn the_provider_and_the_format_work_from_rust() {
    let session = Session::with_files(&[readings(1000)]).await;
    let state = session.context.state();
    session
        .context
        .register_table(
            "direct",
            Arc::new(TimepackTable::open(&state, "mem://test/t/").await.unwrap()),
        )
        .unwrap();

    let options = ListingOptions::new(state.get_file_format_factory("timepack").unwrap().default());
    let config = ListingTableConfig::new(ListingTableUrl::parse("mem://test/t/").unwrap())
        .with_listing_options(options);
    session
        .context
        .register_table(
            "listing",
            Arc::new(ListingTable::try_new(config.infer_schema(&state).await.unwrap()).unwrap()),
        )
        .unwrap();
    for table in ["direct", "listing"] {
        assert_eq!(
            session
                .rows(&format!("SELECT count(*) FROM {table} WHERE ts < '2026-01-01 00:01:00'"))
                .await,
            ["60"]
        );
    }
}

#[tokio::test]
async fn strings_of_any_layout_make_one_column() {
    let session = Session::with_files(&[
        column(StringArray::from(vec!["a", "b"])),
        column(StringViewArray::from(vec!["b"])),
    ])
    .await;
    let grouped =
        session.run("SELECT x, count(*), max(x) FROM t WHERE x >= 'a' GROUP BY x ORDER BY x").await;
    assert_eq!(grouped.rows, ["a,1,a", "b,2,b"]);
    assert!(grouped.plan_text().contains("rollup:"));
}
