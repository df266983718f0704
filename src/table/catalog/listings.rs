//! Listing a table once for a statement, though opening it and each scan of it ask.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use datafusion::catalog::Session;
use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::runtime_env::RuntimeEnv;

use crate::folder::listing::snapshot::Snapshot;
use crate::folder::location::Location;
use crate::table::scan::files::cached_files;
use crate::table::scan::stores::store_of;

/// When a statement began, if it is run only once. Any listing since then has all that came before it.
pub(in crate::table) struct StatementStart(Instant);

impl StatementStart {
    pub fn set(state: &mut SessionState, start: Instant) {
        state.config_mut().set_extension(Arc::new(Self(start)));
    }

    pub fn of(session: &dyn Session) -> Option<Instant> {
        session.config().get_extension::<Self>().map(|start| start.0)
    }
}

/// A table's latest listing, and when that began.
#[derive(Default)]
pub(crate) struct Listings(Mutex<Option<(Instant, Arc<Snapshot>)>>);

impl fmt::Debug for Listings {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Listings")
    }
}

impl Listings {
    /// A new one, unless the latest began after `start`.
    pub async fn since(
        &self,
        start: Option<Instant>,
        runtime: &RuntimeEnv,
        locations: &[Location],
    ) -> Result<Arc<Snapshot>> {
        let latest = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest().clone();
        if let Some((_, snapshot)) =
            known.filter(|known| start.is_some_and(|start| known.0 > start))
        {
            return Ok(snapshot);
        }
        let Some(first) = locations.first() else { return plan_err!("a table needs a location") };
        if locations.iter().any(|location| location.store() != first.store()) {
            return plan_err!("the locations of a table must all be in one object store");
        }
        let (began, files) = (Instant::now(), cached_files(store_of(runtime, first)?, runtime));
        let snapshot = Arc::new(Snapshot::take(files, locations).await?);
        *latest() = Some((began, snapshot.clone()));
        Ok(snapshot)
    }
}
