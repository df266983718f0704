//! Opening files through the session's metadata cache, whose size DataFusion bounds.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::HashMap;
use datafusion::error::Result;
use datafusion::execution::cache::cache_manager::{
    CachedFileMetadataEntry, FileMetadata, FileMetadataCache,
};
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::{ObjectMeta, ObjectStore};

use crate::file::container::source::{Source, is_settled};
use crate::file::index::open_file::OpenFile;
use crate::folder::store::access::{display_name, local_path};

const CONCURRENT_OPENS: usize = 32;

struct Cached {
    file: OpenFile,
    /// The cache is keyed by path alone, which two stores may share.
    store: Arc<dyn ObjectStore>,
}

impl FileMetadata for Cached {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn memory_size(&self) -> usize {
        self.file.index.memory_size()
    }

    fn extra_info(&self) -> HashMap<String, String> {
        HashMap::new()
    }
}

/// Opens the files of one store.
#[derive(Clone)]
pub(crate) struct Files {
    pub store: Arc<dyn ObjectStore>,
    cache: Option<Arc<FileMetadataCache>>,
}

impl Files {
    pub fn new(store: Arc<dyn ObjectStore>, runtime: Option<&RuntimeEnv>) -> Self {
        Self {
            store,
            cache: runtime.map(|runtime| runtime.cache_manager.get_file_metadata_cache()),
        }
    }

    pub async fn open(&self, object: &ObjectMeta) -> Result<OpenFile> {
        // The size, the time and the store's own tag must all be unchanged.
        let entry = self
            .cache
            .as_ref()
            .and_then(|cache| cache.get(&object.location))
            .filter(|entry| entry.meta == *object);
        if let Some(cached) =
            entry.as_ref().and_then(|entry| entry.file_metadata.as_any().downcast_ref::<Cached>())
            && Arc::ptr_eq(&cached.store, &self.store)
            && cached.file.source.is_reusable()
        {
            return Ok(cached.file.clone());
        }

        let name = display_name(self.store.as_ref(), &object.location);
        // A hop to a blocking thread would cost more than most reads of a local file do.
        let source = match local_path(self.store.as_ref(), &object.location) {
            Some(path) => Source::at_path(path, object).map_err(|error| error.within(&name))?,
            None => Source::in_store(self.store.clone(), object),
        };
        let is_settled = is_settled(object);
        let file = OpenFile::open(name, source, object.size).await?;
        if let Some(cache) = self.cache.as_ref().filter(|_| is_settled) {
            let cached = Cached { file: file.clone(), store: self.store.clone() };
            cache.put(
                &object.location,
                CachedFileMetadataEntry::new(object.clone(), Arc::new(cached)),
            );
        }
        Ok(file)
    }

    pub async fn open_all(&self, objects: &[ObjectMeta]) -> Result<Vec<OpenFile>> {
        let opens: Vec<_> = objects.iter().map(|object| self.open(object)).collect();
        stream::iter(opens).buffered(CONCURRENT_OPENS).try_collect().await
    }
}
