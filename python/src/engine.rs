//! The threads and sessions behind every call, and waiting for them without holding the GIL.

use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use datafusion::common::runtime::SpawnedTask;
use datafusion::error::{DataFusionError, Result};
use datafusion::prelude::{SessionConfig, SessionContext};
use pyo3::prelude::*;
use timepack::internal::CloudStores;
use timepack_intake::internal::CsvOptions;
use timepack_udfs::internal::full_session;
use tokio::runtime::{Builder, Runtime};

use crate::errors::raise;
use crate::notes::Logger;

/// How soon Ctrl-C is noticed.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Engine {
    pub runtime: Runtime,
    /// Has few blocking threads. A sort would start one for each spilled run, and each keeps its own heap.
    pub write_runtime: Runtime,
    /// Runs `timepack.sql`, and keeps its tables and settings.
    pub sql: SessionContext,
    /// Plans scans whose rows come in the order of their files.
    pub scans: SessionContext,
    /// Plans scans for another engine's threads to share.
    pub parallel_scans: SessionContext,
    process: u32,
}

impl Engine {
    /// A forked process inherits neither threads nor usable connections, so it gets its own.
    pub fn get() -> PyResult<&'static Self> {
        static ENGINE: Mutex<Option<&Engine>> = Mutex::new(None);
        let mut known = ENGINE.lock().unwrap_or_else(PoisonError::into_inner);
        match known.filter(|engine| engine.process == std::process::id()) {
            Some(engine) => Ok(engine),
            None => Ok(known.insert(Box::leak(Box::new(Self::start().map_err(raise)?)))),
        }
    }

    fn start() -> Result<Self> {
        let environment = Arc::new(CloudStores::default()).environment()?;
        let session = |config: SessionConfig| {
            let session = SessionContext::new_with_config_rt(config, environment.clone());
            timepack::install(&session).and_then(|()| timepack_udfs::install(&session))?;
            Ok::<_, DataFusionError>(session)
        };
        // Each partition keeps to its own files, and batches are large because each costs a call.
        let scans = SessionConfig::new()
            .set_bool("datafusion.execution.enable_file_stream_work_stealing", false)
            .with_round_robin_repartition(false)
            .with_batch_size(1 << 16);
        let (options, logger) = (CsvOptions::default(), Arc::new(Logger));
        let sql = full_session(SessionConfig::new(), environment.clone(), options, logger)?;
        Ok(Self {
            runtime: Runtime::new()?,
            write_runtime: Builder::new_multi_thread()
                .max_blocking_threads(std::thread::available_parallelism().map_or(1, usize::from))
                .enable_all()
                .build()?,
            sql,
            scans: session(scans.clone().with_target_partitions(1))?,
            parallel_scans: session(scans)?,
            process: std::process::id(),
        })
    }

    /// Runs `work` on this thread, unless a signal handler raises first.
    pub fn wait<T: Send>(
        &self,
        py: Python,
        work: impl Future<Output = Result<T>> + Send,
    ) -> PyResult<T> {
        let mut work = pin!(work);
        loop {
            let slice = async { tokio::time::timeout(SIGNAL_INTERVAL, &mut work).await };
            match py.detach(|| self.runtime.block_on(slice)) {
                Ok(result) => return result.map_err(raise),
                Err(_) => py.check_signals()?,
            }
        }
    }
}

/// Starts `work` on the threads of `runtime`. It is cancelled if the task is dropped.
pub fn spawn<T: Send + 'static>(
    runtime: &Runtime,
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> impl Future<Output = Result<T>> + Send + 'static {
    let _inside = runtime.enter();
    let task = SpawnedTask::spawn(work);
    async { task.await.map_err(|error| DataFusionError::ExecutionJoin(error.into()))? }
}
