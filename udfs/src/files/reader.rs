//! Opening files, and remembering their types for as long as they do not change.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use timepack_intake::internal::{CsvOptions, Inputs, Listener};

use super::listing::{Found, list};
use super::stream::external;

/// Each may hold temporary copies of its files.
const MOST_REMEMBERED: usize = 32;

struct Remembered {
    /// The path and the options.
    request: String,
    versions: Vec<(String, String)>,
    inputs: Inputs,
}

/// Reads files for one session.
pub struct FileReader {
    environment: Arc<RuntimeEnv>,
    pub(super) options: CsvOptions,
    listener: Arc<dyn Listener + Send + Sync>,
    /// The last used comes last.
    remembered: Mutex<VecDeque<Remembered>>,
}

impl fmt::Debug for FileReader {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("FileReader")
    }
}

impl FileReader {
    /// `listener` hears of each guess once.
    pub fn new(
        environment: Arc<RuntimeEnv>,
        options: CsvOptions,
        listener: Arc<dyn Listener + Send + Sync>,
    ) -> Self {
        Self { environment, options, listener, remembered: Mutex::default() }
    }

    /// The files at a path, folder, glob or URL.
    pub async fn open(&self, path: &str) -> datafusion::error::Result<Inputs> {
        let opened = async { self.scan(path, self.list(path).await?, self.options.clone()).await };
        opened.await.map_err(external)
    }

    pub(super) async fn list(&self, path: &str) -> Result<Vec<Found>> {
        list(&self.environment, path).await
    }

    pub(super) async fn scan(
        &self,
        path: &str,
        found: Vec<Found>,
        options: CsvOptions,
    ) -> Result<Inputs> {
        let request = format!("{:?}", (path, &options));
        let version = |file: &Found| Some((file.name.clone(), file.version.clone()?));
        let versions: Option<Vec<_>> = found.iter().map(version).collect();
        let inputs = match self
            .forget(&request)
            .filter(|known| Some(&known.versions) == versions.as_ref())
        {
            Some(known) => known.inputs,
            None => {
                let (mut files, listener) = (Vec::new(), self.listener.clone());
                for file in found {
                    files.push(file.fetch(listener.as_ref()).await?);
                }
                tokio::task::spawn_blocking(move || {
                    Inputs::open(files, &options, listener.as_ref())
                })
                .await??
            }
        };
        let mut remembered = self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        remembered.extend(versions.map(|versions| Remembered {
            request,
            versions,
            inputs: inputs.clone(),
        }));
        if remembered.len() > MOST_REMEMBERED {
            remembered.pop_front();
        }
        Ok(inputs)
    }

    fn forget(&self, request: &str) -> Option<Remembered> {
        let mut remembered = self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        let at = remembered.iter().position(|known| known.request == request)?;
        remembered.remove(at)
    }
}
