//! A connection's tables and settings, and waiting for work that may be cancelled.

use std::collections::HashSet;
use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use adbc_core::CancelHandle;
use adbc_core::error::{Result, Status};
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::common::runtime::SpawnedTask;
use datafusion::prelude::{SessionConfig, SessionContext};
use timepack::internal::CloudStores;
use timepack_intake::internal::{CsvOptions, Listener};
use timepack_udfs::internal::full_session;
use tokio::runtime::Runtime;
use tokio::sync::watch;

use crate::errors::{convert, error};

/// Cancels the work that is under way, and none that starts later.
#[derive(Clone, Default)]
pub struct Canceller(watch::Sender<()>);

impl CancelHandle for Canceller {
    fn try_cancel(&self) -> Result<()> {
        self.0.send_replace(());
        Ok(())
    }
}

struct StandardError;

impl Listener for StandardError {
    fn note(&self, note: std::fmt::Arguments) {
        _ = writeln!(std::io::stderr(), "timepack: {note}");
    }
}

pub struct Session {
    pub context: SessionContext,
    pub canceller: Canceller,
    dropped: Mutex<HashSet<String>>,
    runtime: Arc<Runtime>,
}

impl Session {
    pub fn new(runtime: Arc<Runtime>) -> Result<Self> {
        // Many clients do not know Arrow's views yet.
        let config =
            SessionConfig::new().set_bool("datafusion.optimizer.expand_views_at_output", true);
        let environment = Arc::new(CloudStores::default()).environment().map_err(convert)?;
        let context =
            full_session(config, environment, CsvOptions::default(), Arc::new(StandardError));
        Ok(Self {
            context: context.map_err(convert)?,
            canceller: Canceller::default(),
            dropped: Mutex::default(),
            runtime,
        })
    }

    /// The paths that `DROP TABLE` has named. It deletes no file, but lets an ingestion replace the table.
    pub fn dropped(&self) -> MutexGuard<'_, HashSet<String>> {
        self.dropped.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Some clients cut `meters.timepack` at its dot, and call the first part a schema.
    pub fn name_of(
        &self,
        catalog: Option<&str>,
        schema: Option<&str>,
        table: &str,
    ) -> TableReference {
        let reference = match (catalog, schema) {
            (None, None) => return TableReference::bare(table),
            (None, Some(schema)) => TableReference::partial(schema, table),
            (Some(catalog), schema) => {
                TableReference::full(catalog, schema.unwrap_or("public"), table)
            }
        };
        match self.context.state_ref().read().schema_for_ref(reference.clone()) {
            Ok(_) => reference,
            Err(_) => TableReference::bare(
                Vec::from_iter(catalog.into_iter().chain(schema).chain([table])).join("."),
            ),
        }
    }

    /// Starts a call, which `own` can cancel as well as the connection.
    pub fn call(&self, own: &Canceller) -> Call {
        Call {
            runtime: self.runtime.clone(),
            cancels: [self.canceller.0.subscribe(), own.0.subscribe()],
        }
    }

    pub async fn find_table(&self, name: TableReference) -> Result<Option<Arc<dyn TableProvider>>> {
        let schema =
            self.context.state_ref().read().schema_for_ref(name.clone()).map_err(convert)?;
        match schema.table(name.table()).await.map_err(convert) {
            Err(error) if error.status == Status::NotFound => Ok(None),
            found => found,
        }
    }
}

/// One call of the client's, and the reading of its result.
pub struct Call {
    pub runtime: Arc<Runtime>,
    cancels: [watch::Receiver<()>; 2],
}

impl Call {
    /// Waits for `work` on this thread, or drops it on being cancelled.
    pub fn wait<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        // Copies, so that a cancelled call stays so.
        let [mut connection, mut statement] = self.cancels.clone();
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                Ok(()) = connection.changed() => {}
                Ok(()) = statement.changed() => {}
                outcome = work => return outcome,
            }
            Err(error(Status::Cancelled, "cancelled"))
        })
    }

    /// The same, with `work` on another thread, where it may compute for long or panic.
    pub fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.wait(async {
            SpawnedTask::spawn(work).await.map_err(|panic| error(Status::Internal, panic))?
        })
    }
}
