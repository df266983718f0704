//! The process's async runtime and object stores.

use std::sync::{Arc, LazyLock};

use anyhow::{Result, anyhow};
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::ObjectStore;
use timepack::internal::{CloudStores, Location};
use tokio::runtime::{Builder, Runtime};

/// As the main thread has. A cluster's members plan on these threads, and planning recurses deeply.
const STACK_BYTES: usize = 8 << 20;

static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().enable_all().thread_stack_size(STACK_BYTES).build()
});
static STORES: LazyLock<Arc<CloudStores>> = LazyLock::new(Arc::default);

/// The one runtime, to which the stores' connections belong.
pub fn runtime() -> Result<&'static Runtime> {
    RUNTIME.as_ref().map_err(|error| anyhow!("cannot start threads: {error}"))
}

pub fn environment() -> datafusion::error::Result<Arc<RuntimeEnv>> {
    STORES.clone().environment()
}

pub fn context() -> Result<TaskContext> {
    Ok(TaskContext::default().with_runtime(environment()?))
}

pub fn store_of(location: &Location) -> Result<Arc<dyn ObjectStore>> {
    Ok(STORES.get_store(location.store())?)
}
