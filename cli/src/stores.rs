//! Object stores for URLs, set up from the environment when first used.

use std::sync::{Arc, LazyLock};

use anyhow::{Result, anyhow};
use datafusion::error::DataFusionError;
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::http::HttpBuilder;
use object_store::{ClientOptions, ObjectStore};
use tokio::runtime::Runtime;
use url::{Position, Url};

static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(Runtime::new);
static STORES: LazyLock<Arc<Stores>> = LazyLock::new(Arc::default);

/// The one runtime, to which the stores' connections belong.
pub fn runtime() -> Result<&'static Runtime> {
    RUNTIME.as_ref().map_err(|error| anyhow!("cannot start threads: {error}"))
}

pub fn environment() -> Result<Arc<RuntimeEnv>> {
    Ok(RuntimeEnvBuilder::new().with_object_store_registry(STORES.clone()).build_arc()?)
}

pub fn context() -> Result<TaskContext> {
    Ok(TaskContext::default().with_runtime(environment()?))
}

pub fn store_of(url: &Url) -> Result<Arc<dyn ObjectStore>> {
    Ok(STORES.get_store(url)?)
}

#[derive(Debug, Default)]
struct Stores(DefaultObjectStoreRegistry);

fn connect(url: &Url) -> Result<Arc<dyn ObjectStore>, DataFusionError> {
    let root = &url[..Position::BeforePath];
    Ok(match url.scheme() {
        "s3" => Arc::new(AmazonS3Builder::from_env().with_url(root).build()?),
        "gs" => Arc::new(GoogleCloudStorageBuilder::from_env().with_url(root).build()?),
        "az" => Arc::new(MicrosoftAzureBuilder::from_env().with_url(root).build()?),
        scheme @ ("http" | "https") => {
            let options = ClientOptions::new().with_allow_http(scheme == "http");
            Arc::new(HttpBuilder::new().with_url(root).with_client_options(options).build()?)
        }
        scheme => {
            let message = format!("{scheme}:// is not known; use s3, gs, az, http or https");
            return Err(DataFusionError::External(message.into()));
        }
    })
}

impl ObjectStoreRegistry for Stores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>, DataFusionError> {
        self.0.get_store(url).or_else(|_| {
            connect(url).inspect(|store| _ = self.0.register_store(url, store.clone()))
        })
    }
}
