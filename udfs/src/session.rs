//! The SQL of the front ends.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::prelude::{SessionConfig, SessionContext};
use timepack::internal::enable_other_formats;
use timepack_intake::internal::{CsvOptions, Listener};

use crate::files::{FileReader, read_paths};
use crate::functions::install;

/// A session with timepack and its functions, in which any quoted path is a table.
pub fn full_session(
    config: SessionConfig,
    environment: Arc<RuntimeEnv>,
    options: CsvOptions,
    listener: Arc<dyn Listener + Send + Sync>,
) -> Result<SessionContext> {
    let config = config.with_information_schema(true);
    let session = SessionContext::new_with_config_rt(config, environment.clone());
    timepack::install(&session).and_then(|()| install(&session))?;
    read_paths(&session, FileReader::new(environment, options, listener), true);
    enable_other_formats(&session);
    Ok(session)
}
