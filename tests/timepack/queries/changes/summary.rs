//! A folder's summary saves opening files, and never decides which there are.

use object_store::{ObjectStore, ObjectStoreExt};

use super::{T, add, files};
use crate::session::Session;

const SUMMARY: &str = "t/.timepack-summary";

async fn with_summary() -> Session {
    let session = Session::new(2);
    for day in 0..20 {
        let kw = if day == 7 { "value / 2.0" } else { "value" };
        add(
            &session,
            &format!("SELECT {day} AS day, 'm{day}' AS meter, {kw} AS kw FROM range(10)"),
            "",
        )
        .await;
    }
    session
}

/// The rows, and how many files were read for them.
async fn ask(session: &Session, filter: &str) -> (String, usize) {
    session.store.take_reads();
    let rows = session.rows(&format!("SELECT count(kw), sum(kw) FROM {T} WHERE {filter}")).await;
    let mut read = Vec::from_iter(session.store.take_reads().into_iter().map(|read| read.path));
    read.retain(|path| path != SUMMARY);
    read.sort();
    read.dedup();
    (rows.concat(), read.len())
}

#[tokio::test]
async fn a_query_opens_only_the_files_that_it_needs() {
    let session = with_summary().await;
    assert_eq!(ask(&session, "day = 3").await, ("10,45.0".into(), 1));
    assert_eq!(ask(&session, "meter IN ('m7', 'm12') AND kw > 4").await, ("6,39.5".into(), 2));
    assert_eq!(ask(&session, "day > 99").await, ("0,NULL".into(), 0));
}

#[tokio::test]
async fn files_that_others_add_delete_or_overwrite_count_at_once() {
    let session = with_summary().await;
    let (keys, store) =
        (files(session.store.as_ref()).await, session.store.as_ref() as &dyn ObjectStore);
    let key = |day: usize| keys[day].as_str().into();
    store.copy(&key(3), &"t/copy.timepack".into()).await.unwrap();
    store.copy(&key(3), &key(4)).await.unwrap();
    store.delete(&key(5)).await.unwrap();
    assert_eq!(ask(&session, "day = 3").await, ("30,135.0".into(), 3));
    assert_eq!(ask(&session, "day IN (4, 5)").await.0, "0,NULL");
}

#[tokio::test]
async fn a_damaged_summary_costs_only_time_and_the_next_write_mends_it() {
    let session = with_summary().await;
    let sound = session.store.get(&SUMMARY.into()).await.unwrap().bytes().await.unwrap();
    for at in (0..sound.len()).step_by(sound.len() / 12) {
        let mut flipped = sound.to_vec();
        flipped[at] ^= 4;
        for damaged in [flipped.into(), sound.slice(..at)] {
            session.put(SUMMARY, damaged).await;
            assert_eq!(ask(&session, "day = 3").await.0, "10,45.0");
        }
    }
    add(&session, "SELECT 20 AS day", "").await;
    assert_eq!(ask(&session, "day = 3").await, ("10,45.0".into(), 1));
}
