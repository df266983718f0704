//! One store for each bucket or server, for as long as its settings stay the same.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::error::Result;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use object_store::ObjectStore;
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use url::{Position, Url};

use super::patience::Patience;
use super::settings;
use super::stray_keys::SkipStrayKeys;
use super::web::WebStore;
use crate::Error;

/// A registry that knows local files, `s3://`, `gs://`, `az://` and `http(s)://`.
///
/// A store is set up from the environment when first used, and anew when its variables change.
#[derive(Debug, Default)]
pub struct CloudStores {
    registered: DefaultObjectStoreRegistry,
    connected: Mutex<HashMap<String, Connected>>,
}

#[derive(Debug)]
struct Connected {
    fingerprint: u64,
    store: Arc<dyn ObjectStore>,
}

impl CloudStores {
    /// An environment for sessions that use these stores.
    pub fn environment(self: Arc<Self>) -> Result<Arc<RuntimeEnv>> {
        // DataFusion would stop a sort at 100 GiB of spill, whatever room the disk has.
        let builder = RuntimeEnvBuilder::new().with_max_temp_directory_size(u64::MAX);
        builder.with_object_store_registry(self).build_arc()
    }
}

fn connect(scheme: &str, root: &str) -> Result<Arc<dyn ObjectStore>> {
    let patience = Patience(settings::timeout(scheme)?);
    // The builders have the same methods, but no trait in common.
    macro_rules! build {
        ($builder:ty) => {{
            let builder = <$builder>::from_env().with_url(root).with_retry(patience.retries());
            Arc::new(SkipStrayKeys::new(builder.with_http_connector(patience).build()?))
        }};
    }
    Ok(match scheme {
        "s3" => build!(AmazonS3Builder),
        "gs" => build!(GoogleCloudStorageBuilder),
        "az" => build!(MicrosoftAzureBuilder),
        "http" | "https" => Arc::new(WebStore::new(root, patience)?),
        _ => {
            let message = format!("{scheme}:// is not known; use s3, gs, az, http or https");
            return Err(Error::invalid(message).into());
        }
    })
}

impl ObjectStoreRegistry for CloudStores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.registered.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        if let Ok(store) = self.registered.get_store(url) {
            return Ok(store);
        }
        let (root, fingerprint) =
            (&url[..Position::BeforePath], settings::fingerprint(url.scheme()));
        let mut connected = self.connected.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = connected.get(root).filter(|known| known.fingerprint == fingerprint) {
            return Ok(known.store.clone());
        }
        let store = connect(url.scheme(), root)?;
        connected.insert(root.to_owned(), Connected { fingerprint, store: store.clone() });
        Ok(store)
    }
}
