//! Random statements, some of whose writers die on the way, beside a reader and a plain table in memory.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use futures::TryStreamExt;
use object_store::memory::InMemory;
use object_store::{ObjectStore, ObjectStoreExt};
use timepack::{Appender, WriteOptions};

use super::T;
use super::mortal_store::MortalStore;
use crate::session::Session;
use crate::tables::Random;

/// Site, meter, time and value.
type Row = [u64; 4];

#[derive(Debug)]
enum Statement {
    Append(Vec<Row>),
    Flush(Vec<Row>),
    Upsert(Vec<Row>),
    /// The rows whose column is below a limit, or else those where it is equal.
    Delete(usize, bool, u64),
    Compact,
}

const NAMES: [&str; 4] = ["site", "meter", "ts", "kw"];

fn query_of(rows: &[Row]) -> String {
    let rows = Vec::from_iter(rows.iter().map(|[a, b, c, d]| format!("({a}, {b}, {c}, {d})")));
    format!("SELECT * FROM (VALUES {}) AS v({})", rows.join(", "), NAMES.join(", "))
}

impl Statement {
    fn random(random: &mut Random) -> Self {
        let mut below = |limit: u64| random.next() % limit;
        let count = 1 + below(6);
        let rows = Vec::from_iter((0..count).map(|_| [3, 3, 12, 2].map(&mut below)));
        match below(12) {
            0..3 => Self::Append(rows),
            3..5 => Self::Flush(rows),
            5..8 => Self::Upsert(rows),
            8..11 => Self::Delete(below(4) as usize, below(2) == 0, below(4)),
            _ => Self::Compact,
        }
    }

    fn applied_to(&self, table: &[Row]) -> Vec<Row> {
        let mut table = table.to_vec();
        match self {
            Self::Append(rows) | Self::Flush(rows) => table.extend(rows),
            Self::Upsert(rows) => {
                for row in rows {
                    table.retain(|old| old[1..3] != row[1..3]);
                    table.push(*row);
                }
            }
            &Self::Delete(column, is_below, value) => {
                table.retain(
                    |row| !if is_below { row[column] < value } else { row[column] == value },
                );
            }
            Self::Compact => {}
        }
        table.sort_unstable();
        table
    }

    async fn run(&self, store: &MortalStore, rows_before: usize, rows_after: usize) -> Result<()> {
        let session = session_on(store);
        let copy = |rows: &[Row], upserts: bool| {
            let options = format!("series 'meter', time 'ts', upsert '{upserts}'");
            format!(
                "COPY ({}) TO {T} STORED AS TIMEPACK PARTITIONED BY (site) OPTIONS ({options})",
                query_of(rows)
            )
        };
        match self {
            Self::Append(rows) => drop(session.try_run(&copy(rows, false)).await?),
            Self::Upsert(rows) => drop(session.try_run(&copy(rows, true)).await?),
            Self::Flush(rows) => {
                let batch = session.run(&query_of(rows)).await.batches.remove(0);
                let appender = Appender::new(
                    Arc::new(store.clone()),
                    &"t".into(),
                    batch.schema(),
                    &WriteOptions::new(),
                );
                let mut appender = appender?.with_partition_by(["site"])?;
                appender.write(&batch).await?;
                appender.close().await?;
            }
            Self::Delete(column, is_below, value) => {
                let test =
                    format!("{} {} {value}", NAMES[*column], if *is_below { "<" } else { "=" });
                let count = session.try_run(&format!("DELETE FROM {T} WHERE {test}")).await?.rows;
                assert_eq!(count, [(rows_before - rows_after).to_string()], "{test}");
            }
            Self::Compact => {
                let context = session.context.task_ctx();
                timepack::internal::compact(&context, "mem://test/t/", None, &|_, _| {}).await?;
            }
        }
        Ok(())
    }
}

fn session_on(store: &MortalStore) -> Session {
    let (session, url) = (Session::new(2), ObjectStoreUrl::parse("mem://test").unwrap());
    session.context.register_object_store(url.as_ref(), Arc::new(store.clone()));
    session
}

/// The sort returns nothing until it has read every file.
async fn read(session: &Session) -> Vec<Row> {
    let rows =
        session.rows(&format!("SELECT {} FROM {T} ORDER BY 1, 2, 3, 4", NAMES.join(", "))).await;
    let parse =
        |row: &String| Vec::from_iter(row.split(',').map(|cell| cell.parse::<u64>().unwrap()));
    rows.iter().map(|row| parse(row).try_into().unwrap()).collect()
}

/// As the passing of their leases would.
async fn end_claims(store: &InMemory) {
    for object in store.list(None).try_collect::<Vec<_>>().await.unwrap() {
        if object.location.filename() == Some(".timepack-compact") {
            store.delete(&object.location).await.unwrap();
        }
    }
}

/// Returns how many writers died, and how many of their statements took effect.
async fn run_seed(seed: u64, statements: usize) -> (usize, usize) {
    let (shared, mut random) = (Arc::new(InMemory::new()), Random(seed));
    let immortal = MortalStore::new(&shared, i64::MAX);
    let first = Statement::Append(vec![[0, 0, 0, 0], [1, 1, 1, 1]]);
    first.run(&immortal, 0, 0).await.unwrap();
    // The table after each statement, the last of which may be under way; and how many are settled.
    let (history, is_done) = (Mutex::new((vec![first.applied_to(&[])], 1)), AtomicBool::new(false));
    let reader = async {
        let session = session_on(&immortal);
        while !is_done.load(Ordering::SeqCst) {
            let settled = history.lock().unwrap().1;
            let seen = read(&session).await;
            assert!(
                history.lock().unwrap().0[settled - 1..].contains(&seen),
                "seed {seed}: {seen:?}"
            );
        }
    };
    let writer = async {
        let (judge, mut deaths) = (session_on(&immortal), (0, 0));
        for _ in 0..statements {
            let statement = Statement::random(&mut random);
            let before = history.lock().unwrap().0.last().unwrap().clone();
            let after = statement.applied_to(&before);
            history.lock().unwrap().0.push(after.clone());
            let store = MortalStore::new(&shared, 1 + random.below(40) as i64);
            let outcome = statement.run(&store, before.len(), after.len()).await;
            assert!(outcome.is_ok() || store.is_dead(), "seed {seed}: {statement:?}: {outcome:?}");
            end_claims(&shared).await;
            let now = read(&judge).await;
            assert!(
                now == after || outcome.is_err() && now == before,
                "seed {seed}: {statement:?}"
            );
            deaths.0 += usize::from(store.is_dead());
            deaths.1 += usize::from(store.is_dead() && now != before);
            let mut history = history.lock().unwrap();
            history.0.push(now);
            history.1 = history.0.len();
        }
        is_done.store(true, Ordering::SeqCst);
        deaths
    };
    futures::join!(reader, writer).1
}

#[tokio::test]
async fn every_statement_is_all_or_nothing() {
    let seeds = std::env::var("TIMEPACK_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    let (mut deaths, mut took_effect) = (0, 0);
    for seed in 0..seeds {
        let counts = run_seed(seed, 50).await;
        (deaths, took_effect) = (deaths + counts.0, took_effect + counts.1);
    }
    println!("{deaths} writers died, {took_effect} of them after their commit");
    assert!(0 < took_effect && took_effect < deaths);
}

/// Every write of each kind of statement is the last one once.
#[tokio::test]
async fn a_death_at_any_write_leaves_a_table_that_takes_the_statement_again() {
    let rows = Vec::from_iter((0..9).map(|n| [n % 3, n % 3, n, 0]));
    let corrections = vec![[0, 0, 0, 1], [2, 1, 1, 1], [1, 1, 20, 1]];
    for statement in
        [Statement::Upsert(corrections), Statement::Delete(2, true, 4), Statement::Compact]
    {
        for writes in 1.. {
            let shared = Arc::new(InMemory::new());
            let (immortal, mut before) = (MortalStore::new(&shared, i64::MAX), Vec::new());
            for part in [&rows[..2], &rows[2..]].map(|part| Statement::Append(part.to_vec())) {
                part.run(&immortal, 0, 0).await.unwrap();
                before = part.applied_to(&before);
            }
            let (after, store) = (statement.applied_to(&before), MortalStore::new(&shared, writes));
            _ = statement.run(&store, before.len(), after.len()).await;
            end_claims(&shared).await;
            let now = read(&session_on(&immortal)).await;
            assert!(now == before || now == after, "{statement:?} after {writes} writes: {now:?}");
            statement.run(&immortal, now.len(), after.len()).await.unwrap();
            assert_eq!(
                read(&session_on(&immortal)).await,
                after,
                "{statement:?} after {writes} writes"
            );
            if !store.is_dead() {
                break;
            }
        }
    }
}

#[tokio::test]
async fn two_writers_keep_each_others_rows() {
    let store = MortalStore::new(&Arc::new(InMemory::new()), i64::MAX);
    let write = async |meter: u64| {
        for ts in 0..10 {
            let rows = vec![[ts % 2, meter, ts, 0], [ts % 3, meter, ts + 100, 0]];
            Statement::Flush(rows).run(&store, 0, 0).await.unwrap();
            Statement::Upsert(vec![[0, meter, ts, 1]]).run(&store, 0, 0).await.unwrap();
        }
    };
    futures::join!(write(0), write(1));
    let counts = format!(
        "SELECT meter, count(*), count(DISTINCT ts), sum(kw) FROM {T} GROUP BY 1 ORDER BY 1"
    );
    assert_eq!(session_on(&store).rows(&counts).await, ["0,20,20,10", "1,20,20,10"]);
}
