//! Opening the files and the summaries of one store, through a cache if there is one.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::{ObjectMeta, ObjectStore};

use super::summary::Summary;
use crate::Result;
use crate::file::container::source::is_settled;
use crate::file::index::open_file::OpenFile;
use crate::folder::store::access::{open_object, read_small};

pub(super) const CONCURRENT_OPENS: usize = 32;

#[derive(Clone)]
pub(crate) enum Opened {
    File(OpenFile),
    Summary(Arc<Summary>),
}

/// It gives back only what was put for the same size, time and tag.
pub(crate) trait Cache: Send + Sync {
    fn get(&self, object: &ObjectMeta) -> Option<Opened>;

    fn put(&self, object: &ObjectMeta, opened: Opened);
}

#[derive(Clone)]
pub(crate) struct Files {
    pub store: Arc<dyn ObjectStore>,
    pub cache: Option<Arc<dyn Cache>>,
}

impl Files {
    pub fn uncached(store: Arc<dyn ObjectStore>) -> Self {
        Self { store, cache: None }
    }

    fn cached(&self, object: &ObjectMeta) -> Option<Opened> {
        self.cache.as_ref()?.get(object)
    }

    pub async fn open(&self, object: &ObjectMeta) -> Result<OpenFile> {
        if let Some(Opened::File(file)) = self.cached(object)
            && file.source.is_reusable()
        {
            return Ok(file);
        }
        let is_settled = is_settled(object);
        let file = open_object(&self.store, object).await?.0;
        if let Some(cache) = self.cache.as_ref().filter(|_| is_settled) {
            cache.put(object, Opened::File(file.clone()));
        }
        Ok(file)
    }

    pub async fn open_all(&self, objects: &[ObjectMeta]) -> Result<Vec<OpenFile>> {
        let opens: Vec<_> = objects.iter().map(|object| self.open(object)).collect();
        stream::iter(opens).buffered(CONCURRENT_OPENS).try_collect().await
    }

    /// `None` if it cannot be read, for whatever reason: the files say all that it does.
    pub(super) async fn summary(&self, object: &ObjectMeta) -> Option<Arc<Summary>> {
        if let Some(Opened::Summary(summary)) = self.cached(object) {
            return Some(summary);
        }
        let bytes = read_small(self.store.as_ref(), &object.location).await.ok()??;
        let summary = Arc::new(Summary::parse(&bytes).ok()?);
        self.cache.iter().for_each(|cache| cache.put(object, Opened::Summary(summary.clone())));
        Some(summary)
    }
}
