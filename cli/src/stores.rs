//! The process's async runtime and object stores.

use std::sync::{Arc, LazyLock};

use anyhow::{Result, anyhow};
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use object_store::ObjectStore;
use timepack::internal::CloudStores;
use tokio::runtime::Runtime;
use url::Url;

static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(Runtime::new);
static STORES: LazyLock<Arc<CloudStores>> = LazyLock::new(Arc::default);

/// The one runtime, to which the stores' connections belong.
pub fn runtime() -> Result<&'static Runtime> {
    RUNTIME.as_ref().map_err(|error| anyhow!("cannot start threads: {error}"))
}

pub fn environment() -> datafusion::error::Result<Arc<RuntimeEnv>> {
    RuntimeEnvBuilder::new().with_object_store_registry(STORES.clone()).build_arc()
}

pub fn context() -> Result<TaskContext> {
    Ok(TaskContext::default().with_runtime(environment()?))
}

pub fn store_of(url: &Url) -> Result<Arc<dyn ObjectStore>> {
    Ok(STORES.get_store(url)?)
}
