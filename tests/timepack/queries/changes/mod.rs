//! Tables that live: appends, upserts, deletes, and the summary of a folder.

mod append;
mod delete;
mod model;
mod mortal_store;
mod summary;
mod upsert;

use futures::TryStreamExt;
use object_store::ObjectStore;

use crate::session::Session;

const T: &str = "'mem://test/t/'";

/// The keys of the timepack files in the store.
async fn files(store: &dyn ObjectStore) -> Vec<String> {
    let keys = store.list(None).map_ok(|object| object.location.to_string());
    let mut keys: Vec<String> = keys.try_collect().await.unwrap();
    keys.retain(|key| key.contains(".timepack") && !key.contains("/.timepack"));
    keys
}

/// Adds the rows of `query` to the folder [`T`], and returns the count.
async fn add(session: &Session, query: &str, clauses: &str) -> String {
    session.rows(&format!("COPY ({query}) TO {T} STORED AS TIMEPACK {clauses}")).await.remove(0)
}

async fn sorted(session: &Session, query: &str) -> Vec<String> {
    let mut rows = session.rows(query).await;
    rows.sort();
    rows
}
