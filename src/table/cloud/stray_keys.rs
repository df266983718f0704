//! Listing past the keys that `object_store` cannot hold, such as `a//b` and `Icon\r`.
//!
//! It fails a whole page of a listing on one of them. So such a page is asked for in ever smaller
//! pieces, until the key is alone and can be stepped over.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::path::{self, Path};
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

use crate::folder::listing::scope::has_extension;

/// What a store gives unasked.
const FULL_PAGE: usize = 1000;

/// A store whose listings leave out stray keys.
#[derive(Debug)]
pub(super) struct SkipStrayKeys<S>(Arc<S>);

impl<S> SkipStrayKeys<S> {
    pub fn new(store: S) -> Self {
        Self(Arc::new(store))
    }
}

/// The key after which a listing goes on, if `error` is of a key that no table can need.
fn past_stray(error: &Error) -> Option<String> {
    let Error::InvalidPath { source } = error else { return None };
    match source {
        // All that is under the folder without a name goes at once.
        path::Error::EmptySegment { path } => {
            Some(format!("{}//{}", path.split_once("//")?.0, char::MAX))
        }
        path::Error::BadSegment { path, .. } if !has_extension(path) => Some(path.clone()),
        _ => None,
    }
}

struct Pages<S> {
    store: Arc<S>,
    prefix: Option<String>,
    /// Where the next page starts, and its size. `None` after the last.
    next: Option<PaginatedListOptions>,
}

impl<S: PaginatedListStore> Pages<S> {
    async fn next(mut self) -> Result<Option<(Vec<ObjectMeta>, Self)>> {
        let Some(mut options) = self.next.take() else { return Ok(None) };
        loop {
            let size = options.max_keys.unwrap_or(FULL_PAGE);
            match self.store.list_paginated(self.prefix.as_deref(), options.clone()).await {
                Ok(page) => {
                    let max_keys = Some(2 * size).filter(|&larger| larger < FULL_PAGE);
                    self.next = page.page_token.map(|token| PaginatedListOptions {
                        page_token: Some(token),
                        max_keys,
                        offset: None,
                        ..options
                    });
                    return Ok(Some((page.result.objects, self)));
                }
                Err(error) => match past_stray(&error) {
                    Some(_) if size > 1 => options.max_keys = Some(size.div_ceil(8)),
                    Some(past) if options.offset.as_ref().is_none_or(|offset| *offset < past) => {
                        (options.offset, options.page_token) = (Some(past), None);
                    }
                    _ => return Err(error),
                },
            }
        }
    }
}

impl<S: fmt::Display> fmt::Display for SkipStrayKeys<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[async_trait]
impl<S: ObjectStore + PaginatedListStore> ObjectStore for SkipStrayKeys<S> {
    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let prefix = prefix.filter(|folder| !folder.is_root()).map(|folder| format!("{folder}/"));
        let pages = Pages { store: self.0.clone(), prefix, next: Some(Default::default()) };
        let pages = stream::try_unfold(pages, Pages::next);
        pages.map_ok(|page| stream::iter(page).map(Ok)).try_flatten().boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.0.list_with_delimiter(prefix).await
    }

    async fn get_opts(&self, key: &Path, options: GetOptions) -> Result<GetResult> {
        self.0.get_opts(key, options).await
    }

    async fn get_ranges(&self, key: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.0.get_ranges(key, ranges).await
    }

    async fn put_opts(
        &self,
        key: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.0.put_opts(key, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        key: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.0.put_multipart_opts(key, options).await
    }

    fn delete_stream(
        &self,
        keys: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.0.delete_stream(keys)
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.0.copy_opts(from, to, options).await
    }
}
