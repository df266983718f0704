//! Pushdown, proved by counting the bytes read and the pages decoded.

use std::sync::LazyLock;

use arrow::array::*;
use arrow::compute::concat_batches;
use bytes::Bytes;
use futures::TryStreamExt;
use object_store::ObjectStoreExt;
use timepack::{AsyncReader, Comparison, Level, Predicate, ReadOptions, Reader, WriteOptions};

use crate::session::Session;
use crate::tables::*;

/// Two stripes, and two weeks.
const ROWS: usize = 18 * CHUNK;
const FOOTER_READ: u64 = 16 << 10;

static READINGS: LazyLock<RecordBatch> = LazyLock::new(|| readings(ROWS));
static FILE: LazyLock<Bytes> = LazyLock::new(|| packed(&READINGS));

async fn session(partitions: usize) -> Session {
    let session = Session::new(partitions);
    session.create("t", [FILE.clone()]).await;
    session.store.take_reads();
    session
}

/// The mean bytes in a page of each column.
fn page_bytes() -> Vec<u64> {
    Reader::from_bytes(FILE.clone())
        .unwrap()
        .info()
        .unwrap()
        .columns
        .iter()
        .map(|column| column.bytes / (ROWS / PAGE) as u64)
        .collect()
}

#[tokio::test]
async fn one_hour_of_one_column_reads_and_decodes_only_its_pages() {
    assert!(
        Reader::from_bytes(FILE.clone()).unwrap().info().unwrap().columns[0]
            .codecs
            .keys()
            .eq(&["elias-fano"])
    );
    for partitions in [1, 4] {
        let session = session(partitions).await;
        // Rows 460,800 to 464,399: the end of page 112 and the start of page 113.
        let hour = session.run("SELECT rpm FROM t WHERE ts >= '2026-01-06 08:00:00' AND ts < '2026-01-06 09:00:00'").await;
        let expected = READINGS.project(&[2]).unwrap().slice(460_800, 3600);
        assert_eq!(concat_batches(&expected.schema(), &hour.batches).unwrap(), expected);

        assert_eq!((hour.metric("chunks_skipped"), hour.metric("pages_skipped")), (17, 14));
        assert_eq!(
            (hour.metric("pages_searched"), hour.metric("pages_decoded")),
            (2, 2),
            "times are searched, and only rpm is decoded"
        );
        let (needed, read) =
            (2 * (page_bytes()[0] + page_bytes()[2]), hour.metric("bytes_read") as u64);
        assert!(read < needed + 2000, "{read} bytes read for {needed}");
        assert!(session.store.take_bytes_read() <= read + FOOTER_READ);
        assert!(read < FILE.len() as u64 / 150);
        assert!(!hour.plan_text().contains("FilterExec"));
    }
}

#[tokio::test]
async fn pages_that_match_wholly_are_not_tested() {
    let session = session(1).await;
    let days =
        session.run("SELECT count(*) FROM t WHERE ts >= '2026-01-02' AND ts < '2026-01-12'").await;
    assert_eq!(days.rows, ["864000"]);
    assert_eq!((days.metric("pages_searched"), days.metric("pages_decoded")), (2, 0));
    assert!((days.metric("bytes_read") as u64) < 2 * page_bytes()[0] + 3000);
}

#[tokio::test]
async fn a_tag_is_matched_on_its_dictionary_codes() {
    let site = session(1).await.run("SELECT rpm FROM t WHERE site = 'site 042'").await;
    assert_eq!(site.rows.len(), 10_000);
    assert_eq!(site.metric("chunks_skipped"), 17);
    assert_eq!(
        site.metric("pages_decoded") + site.metric("pages_searched"),
        3 + 2,
        "three pages of rpm, and the two of site that hold others too"
    );
}

#[tokio::test]
async fn a_projection_reads_one_column_and_a_limit_one_page() {
    let session = session(1).await;
    let whole = session.run("SELECT count(rpm % 7) FROM t").await;
    assert!((whole.metric("bytes_read") as u64) < (page_bytes()[2] + 12) * (ROWS / PAGE) as u64);
    let first = session.run("SELECT rpm FROM t LIMIT 5").await;
    assert_eq!((first.rows.len(), first.metric("pages_decoded")), (5, 1));
    assert!((first.metric("bytes_read") as u64) < page_bytes()[2] + 1000);
}

#[tokio::test]
async fn statistics_answer_without_a_scan() {
    let summary =
        session(2).await.run("SELECT count(*), count(celsius), min(site), max(site) FROM t").await;
    assert_eq!(summary.rows, [format!("{ROWS},{},site 000,site 117", ROWS - ROWS.div_ceil(97))]);
    assert!(summary.metric("bytes_read") < 2000, "only the index is read");
    assert_eq!(
        session(2).await.run("SELECT count(*), count(celsius) FROM t").await.metric("bytes_read"),
        0
    );
}

#[tokio::test]
async fn several_partitions_share_one_file() {
    for partitions in [2, 3, 7] {
        let scan = session(partitions).await.run("SELECT count(*) FROM t WHERE rpm % 2 < 5").await;
        assert_eq!(
            (scan.rows[0].clone(), scan.metric("pages_decoded")),
            (ROWS.to_string(), ROWS / PAGE)
        );
        assert!(scan.plan_text().contains(&format!("{partitions} groups")), "{}", scan.plan_text());
    }
}

#[tokio::test]
async fn files_outside_a_range_cost_only_their_footer() {
    let session = Session::new(1);
    session.create("t", (0..4).map(|part| packed(&READINGS.slice(part * 86_400, 86_400)))).await;
    session.store.take_reads();
    let day = session.run("SELECT celsius FROM t WHERE CAST(ts AS DATE) = DATE '2026-01-03'").await;
    assert_eq!((day.rows.len(), day.metric("files_skipped")), (86_400, 3));
    assert!(
        session
            .store
            .take_reads()
            .iter()
            .all(|read| read.path == "t/002.timepack" || read.bytes == FOOTER_READ)
    );
}

#[tokio::test]
async fn a_sparse_selection_uses_direct_access() {
    let session = Session::new(1);
    session
        .create(
            "t",
            [pack(&[READINGS.slice(0, CHUNK)], &WriteOptions::new().with_level(Level::Seek))],
        )
        .await;
    let second = session.run("SELECT celsius, rpm FROM t WHERE ts BETWEEN '2026-01-01 03:00:00' AND '2026-01-01 03:00:00.999'").await;
    assert_eq!(second.batches, [READINGS.project(&[1, 2]).unwrap().slice(10_800, 1)]);
    assert!(
        (2..100).contains(&second.metric("values_accessed")),
        "two values, and the steps of a search"
    );
    assert_eq!(second.metric("pages_decoded"), 0);
}

#[tokio::test]
async fn top_k_and_joins_prune_as_they_run() {
    let session = session(1).await;
    let earliest = session.run("SELECT ts, rpm FROM t ORDER BY ts, rpm LIMIT 3").await;
    assert_eq!(earliest.rows.len(), 3);
    assert!(earliest.metric("pages_decoded") <= 2 * CHUNK / PAGE, "{}", earliest.plan_text());

    let joined = session.run("SELECT count(rpm) FROM (VALUES ('site 050'), ('site 051')) AS wanted(site) JOIN t USING (site)").await;
    assert_eq!(joined.rows, ["20000"]);
    assert!(joined.metric("chunks_skipped") >= 16, "{}", joined.plan_text());
}

#[tokio::test]
async fn explain_analyze_shows_what_was_skipped() {
    let text = session(1)
        .await
        .rows("EXPLAIN ANALYZE SELECT rpm FROM t WHERE site = 'site 042'")
        .await
        .concat();
    for shown in ["chunks_skipped=17", "pages_skipped=13", "fragments_skipped=", "bytes_read="] {
        assert!(text.contains(shown), "{shown} is not in {text}");
    }
}

#[tokio::test]
async fn opening_takes_at_most_two_reads() {
    let session = Session::new(1);
    let wide = RecordBatch::try_from_iter(
        (0..500).map(|index| (format!("c{index}"), array(Int8Array::from(vec![1])))),
    )
    .unwrap();
    for (file, reads) in [(FILE.clone(), 1), (packed(&wide), 2)] {
        session.put("file", file).await;
        AsyncReader::open(
            session.store.clone(),
            &session.store.head(&"file".into()).await.unwrap(),
        )
        .await
        .unwrap();
        assert_eq!(session.store.take_reads().len(), reads);
    }
}

#[tokio::test]
async fn the_async_reader_fetches_row_ranges_in_few_round_trips() {
    let session = session(1).await;
    let object = session.store.head(&"t/000.timepack".into()).await.unwrap();
    let reader = AsyncReader::open(session.store.clone(), &object).await.unwrap();
    session.store.take_reads();

    let mut stream = reader
        .read(&ReadOptions::new().with_columns([2, 1]).with_rows(1_100_000..1_100_100))
        .unwrap();
    assert_eq!(
        stream.try_next().await.unwrap().unwrap(),
        READINGS.project(&[2, 1]).unwrap().slice(1_100_000, 100)
    );
    assert_eq!(stream.try_next().await.unwrap(), None);
    let reads = session.store.take_reads();
    assert_eq!(reads.len(), 3, "entries, directories, pages");
    assert_eq!(reads.iter().map(|read| read.bytes).sum::<u64>(), stream.counts().bytes_read);

    let everything: Vec<RecordBatch> =
        reader.read(&ReadOptions::new()).unwrap().try_collect().await.unwrap();
    assert!(concat_batches(reader.schema(), &everything).unwrap() == *READINGS);
    assert!(session.store.take_reads().len() <= 7);
}

#[tokio::test]
async fn neats_fragments_answer_a_threshold_without_their_residuals() {
    let wave = (0..CHUNK).map(|row| ((row as f64 / 300.0).sin() * 1000.0).round() / 10.0);
    let expected = wave.clone().filter(|&value| value > 99.5).count();
    let session = Session::new(1);
    session
        .create(
            "t",
            [pack(
                &[column(Float64Array::from_iter_values(wave))],
                &WriteOptions::new().with_codec("neats"),
            )],
        )
        .await;
    let peaks = session.run("SELECT count(*) FROM t WHERE x > 99.5").await;
    assert_eq!(peaks.rows, [expected.to_string()]);
    assert_eq!((peaks.metric("pages_searched"), peaks.metric("pages_decoded")), (16, 0));
    assert!(peaks.metric("fragments_skipped") > 50);
}

#[tokio::test]
async fn a_bound_from_a_subquery_prunes() {
    let last_minute = session(1)
        .await
        .run("SELECT rpm FROM t WHERE ts > (SELECT max(ts) FROM t) - INTERVAL '1 minute'")
        .await;
    assert!((59..=61).contains(&last_minute.rows.len()));
    assert_eq!(
        (last_minute.metric("chunks_skipped"), last_minute.metric("pages_skipped")),
        (17, 15)
    );
}

#[test]
fn all_cores_give_the_batches_of_one() {
    let lists = (0..2 * CHUNK as i32).map(|row| Some([Some(row)]));
    let lists = array(ListArray::from_iter_primitive::<arrow::datatypes::Int32Type, _, _>(lists));
    let short = packed(&table([("n", READINGS.column(2).slice(0, 2 * CHUNK)), ("list", lists)]));
    let early = Predicate::compare(
        0,
        Comparison::Lt,
        &Scalar::new(READINGS.column(0).slice(9 * CHUNK + 5, 1)),
    );
    let all = ReadOptions::new;
    for (file, options) in [
        (&short, all()),
        (&*FILE, all()),
        (&*FILE, all().with_columns([2, 0, 2]).with_rows(5..70_000).with_rows(900_000..900_009)),
        (&*FILE, all().with_columns([2, 1]).with_predicate(early.unwrap()).with_batch_rows(9000)),
        (&*FILE, all().with_columns([])),
    ] {
        let reader = Reader::from_bytes(file.clone()).unwrap();
        let one_by_one = Vec::from_iter(reader.read(&options).unwrap().map(Result::unwrap));
        assert!(reader.read_all(&options).unwrap() == one_by_one, "{options:?}");
    }
    let mut damaged = FILE.to_vec();
    damaged[FILE.len() / 2] ^= 1;
    let error = Reader::from_bytes(damaged).unwrap().read_all(&all()).unwrap_err();
    assert_eq!(error.kind(), timepack::ErrorKind::Damaged);
}
