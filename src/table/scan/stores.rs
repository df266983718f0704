//! Locations in a session: their stores, their files, and DataFusion's spelling of them.

use std::sync::Arc;

use datafusion::common::plan_err;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::ObjectStore;

use crate::folder::listing::files::settle_glob;
use crate::folder::location::Location;

pub(crate) fn store_url(location: &Location) -> Result<ObjectStoreUrl> {
    ObjectStoreUrl::parse(location.store())
}

pub(crate) fn store_of(runtime: &RuntimeEnv, location: &Location) -> Result<Arc<dyn ObjectStore>> {
    runtime.object_store(store_url(location)?)
}

/// The file, folder or glob that `text` names.
pub(crate) async fn locate(runtime: &RuntimeEnv, text: &str) -> Result<Location> {
    let location = Location::parse(text).map_err(|error| error.within(text))?;
    Ok(settle_glob(store_of(runtime, &location)?.as_ref(), location).await?)
}

/// Where DataFusion means a write to go. It cuts a name at a glob, which would send the rows to the
/// folder before it.
pub(crate) fn target_at(url: &ListingTableUrl) -> Result<Location> {
    match url.get_glob() {
        Some(_) => plan_err!("a name to write to cannot hold `*`, `?` or `[`"),
        None => Ok(Location::from_url(url.get_url())?),
    }
}
