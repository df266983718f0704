//! A web server as a store that lists only what may be a folder, and says plainly what it lacks.

use std::error::Error as _;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::http::{HttpBuilder, HttpStore};
use object_store::path::Path;
use object_store::{
    ClientOptions, CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload,
    ObjectMeta, ObjectStore, ObjectStoreExt, PutMultipartOptions, PutOptions, PutPayload,
    PutResult, Result,
};

use super::replies::{Lack, WebConnector};
use crate::table::cloud::patience::Patience;

#[derive(Clone, Debug)]
pub(in crate::table::cloud) struct WebStore(Arc<HttpStore>);

impl WebStore {
    pub fn new(root: &str, patience: Patience) -> Result<Self> {
        let builder = HttpBuilder::new()
            .with_url(root)
            .with_client_options(ClientOptions::new().with_allow_http(root.starts_with("http:")))
            .with_retry(patience.retries())
            .with_http_connector(WebConnector(patience));
        Ok(Self(Arc::new(builder.build()?)))
    }

    /// Whoever finds no file at a path tries it as a folder, which few servers can list.
    async fn is_missing_file(&self, path: Option<&Path>) -> bool {
        let is_file_type = |ending: &str| ending.bytes().all(|byte| byte.is_ascii_alphabetic());
        match path.filter(|path| path.extension().is_some_and(is_file_type)) {
            Some(path) => matches!(self.0.head(path).await, Err(Error::NotFound { .. })),
            None => false,
        }
    }
}

/// Leaves out the account of the request, where the server merely lacks a feature.
fn plainly(error: Error, path: Option<&Path>) -> Error {
    let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
    match causes.find_map(|cause| cause.downcast_ref::<Lack>()) {
        Some(lack) => {
            let path = path.map_or("", Path::as_ref);
            Error::NotSupported { source: format!("/{path}: {lack}").into() }
        }
        None => error,
    }
}

impl fmt::Display for WebStore {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[async_trait]
impl ObjectStore for WebStore {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.0.get_opts(path, options).await.map_err(|error| plainly(error, Some(path)))
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let (store, prefix) = (self.clone(), prefix.cloned());
        let list = async move {
            if store.is_missing_file(prefix.as_ref()).await {
                return stream::empty().boxed();
            }
            let listing = store.0.list(prefix.as_ref());
            listing.map_err(move |error| plainly(error, prefix.as_ref())).boxed()
        };
        stream::once(list).flatten().boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        if self.is_missing_file(prefix).await {
            return Ok(ListResult { common_prefixes: Vec::new(), objects: Vec::new() });
        }
        self.0.list_with_delimiter(prefix).await.map_err(|error| plainly(error, prefix))
    }

    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.0.put_opts(path, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.0.put_multipart_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.0.delete_stream(paths)
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.0.copy_opts(from, to, options).await
    }
}
