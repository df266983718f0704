//! One process's view of a shared store. Others get their turns between its requests and within its
//! listings, and it can die at any write.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::*;
use tokio::task::yield_now;

#[derive(Clone, Debug)]
pub struct MortalStore {
    shared: Arc<InMemory>,
    writes_left: Arc<AtomicI64>,
}

impl MortalStore {
    /// Its last write takes effect, but it does not live to hear that.
    pub fn new(shared: &Arc<InMemory>, writes: i64) -> Self {
        Self { shared: shared.clone(), writes_left: Arc::new(writes.into()) }
    }

    pub fn is_dead(&self) -> bool {
        self.writes_left.load(Ordering::SeqCst) <= 0
    }

    async fn breathe(&self) -> Result<()> {
        yield_now().await;
        match self.is_dead() {
            true => Err(Error::Generic { store: "test", source: "killed".into() }),
            false => Ok(()),
        }
    }

    async fn write<T>(&self, write: impl Future<Output = Result<T>>) -> Result<T> {
        self.breathe().await?;
        let outcome = write.await;
        self.writes_left.fetch_sub(1, Ordering::SeqCst);
        self.breathe().await.and(outcome)
    }
}

impl fmt::Display for MortalStore {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("MortalStore")
    }
}

#[async_trait]
impl ObjectStore for MortalStore {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.breathe().await?;
        self.shared.get_opts(path, options).await
    }

    async fn put_opts(
        &self,
        path: &Path,
        bytes: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.write(self.shared.put_opts(path, bytes, options)).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.shared.put_multipart_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        let this = self.clone();
        let delete = move |path: Path| {
            let this = this.clone();
            async move { this.write(this.shared.delete(&path)).await.map(|()| path) }
        };
        paths.and_then(delete).boxed()
    }

    /// A page holds one key.
    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let next = |(this, prefix, after): (Self, Option<Path>, Path)| async move {
            this.breathe().await?;
            let found = this.shared.list_with_offset(prefix.as_ref(), &after).try_next().await?;
            Ok(found.map(|object| (object.clone(), (this, prefix, object.location))))
        };
        stream::try_unfold((self.clone(), prefix.cloned(), Path::default()), next).boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.shared.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.write(self.shared.copy_opts(from, to, options)).await
    }
}
