//! Opening files through the session's metadata cache, whose size DataFusion bounds.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::HashMap;
use datafusion::execution::cache::cache_manager::{
    CachedFileMetadataEntry, FileMetadata, FileMetadataCache,
};
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::{ObjectMeta, ObjectStore};

use crate::folder::listing::opening::{Cache, Files, Opened};

struct Cached {
    opened: Opened,
    bytes: usize,
    /// The cache is keyed by path alone, which two stores may share.
    store: Arc<dyn ObjectStore>,
}

impl FileMetadata for Cached {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn memory_size(&self) -> usize {
        self.bytes
    }

    fn extra_info(&self) -> HashMap<String, String> {
        HashMap::new()
    }
}

struct SessionCache {
    store: Arc<dyn ObjectStore>,
    entries: Arc<FileMetadataCache>,
}

impl Cache for SessionCache {
    fn get(&self, object: &ObjectMeta) -> Option<Opened> {
        let entry = self.entries.get(&object.location).filter(|entry| entry.meta == *object)?;
        let cached = entry.file_metadata.as_any().downcast_ref::<Cached>()?;
        Arc::ptr_eq(&cached.store, &self.store).then(|| cached.opened.clone())
    }

    fn put(&self, object: &ObjectMeta, opened: Opened) {
        let bytes = match &opened {
            Opened::File(file) => file.index.memory_size(),
            Opened::Summary(summary) => summary.memory_size(),
        };
        let cached = Arc::new(Cached { opened, bytes, store: self.store.clone() });
        self.entries.put(&object.location, CachedFileMetadataEntry::new(object.clone(), cached));
    }
}

pub(crate) fn cached_files(store: Arc<dyn ObjectStore>, runtime: &RuntimeEnv) -> Files {
    let entries = runtime.cache_manager.get_file_metadata_cache();
    Files { cache: Some(Arc::new(SessionCache { store: store.clone(), entries })), store }
}
