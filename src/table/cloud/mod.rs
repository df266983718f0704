//! Object stores for URLs, set up from the environment when first used.

use std::sync::Arc;

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::http::HttpBuilder;
use object_store::{ClientOptions, ObjectStore};
use url::{Position, Url};

use crate::Error;

/// A registry that knows local files, `s3://`, `gs://`, `az://` and `http(s)://`.
#[derive(Debug, Default)]
pub struct CloudStores(DefaultObjectStoreRegistry);

fn connect(url: &Url) -> Result<Arc<dyn ObjectStore>> {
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
            return Err(DataFusionError::from(Error::invalid(format_args!(
                "{scheme}:// is not known; use s3, gs, az, http or https"
            ))));
        }
    })
}

impl ObjectStoreRegistry for CloudStores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        self.0.get_store(url).or_else(|_| {
            connect(url).inspect(|store| _ = self.0.register_store(url, store.clone()))
        })
    }
}
