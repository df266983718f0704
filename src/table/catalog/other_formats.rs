//! Quoted paths to Parquet, CSV, JSON and Arrow files, named as timepack's are.
//!
//! DataFusion's own `enable_url_table` takes the format from whichever file is listed first, even
//! `_SUCCESS`, and reads a URL by other rules.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::datatypes::DataType;
use async_trait::async_trait;
use datafusion::catalog::{DynamicFileCatalog, TableProvider, UrlTableFactory};
use datafusion::common::plan_err;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::cache::TableScopedPath;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;

use crate::folder::listing::files::{Listed, single_file, walk};
use crate::folder::listing::scope::Scope;
use crate::folder::location::Location;
use crate::table::scan::stores::{locate, store_of};

/// Lets SQL in `session` read a quoted path of any format that it knows. Call it last, in place of
/// `enable_url_table`.
pub fn enable_other_formats(session: &SessionContext) {
    let state = session.state_weak_ref();
    let tables = OtherFormats(Box::new(move || Some(state.upgrade()?.read().clone())));
    let catalogs =
        DynamicFileCatalog::new(session.state().catalog_list().clone(), Arc::new(tables));
    session.register_catalog_list(Arc::new(catalogs));
}

/// Gives the session as it is now, with whatever `SET` has changed.
struct OtherFormats(Box<dyn Fn() -> Option<SessionState> + Send + Sync>);

impl std::fmt::Debug for OtherFormats {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("OtherFormats")
    }
}

#[async_trait]
impl UrlTableFactory for OtherFormats {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        let Some(session) = self.0() else { return Ok(None) };
        // Any name that is no table is tried here.
        let Ok(location) = locate(session.runtime_env(), name).await else { return Ok(None) };
        let files = find_files(&session, &location).await?;
        open(&session, &location, files).await
    }
}

async fn find_files(session: &SessionState, location: &Location) -> Result<Vec<Listed>> {
    let store = store_of(session.runtime_env(), location)?;
    if let Some(file) = single_file(store.as_ref(), location).await? {
        return Ok(vec![file]);
    }
    let (base, mut scope) = Scope::of(location)?;
    if !location.is_glob() && !session.config_options().execution.listing_table_ignore_subdirectory
    {
        scope = Scope::everywhere();
    }
    Ok(walk(store.as_ref(), base.key(), &scope.with_other_formats(), usize::MAX).await?)
}

fn name_of(file: &Listed) -> &str {
    file.object.location.filename().unwrap_or_default()
}

/// A file's extension, and that of its compression.
fn ending_of(file: &Listed) -> Option<(String, Option<String>)> {
    ListingTableConfig::infer_file_extension_and_compression_type(name_of(file)).ok()
}

/// The table of those `files` that have the commonest known format.
async fn open(
    session: &SessionState,
    location: &Location,
    mut files: Vec<Listed>,
) -> Result<Option<Arc<dyn TableProvider>>> {
    let format_of = |file: &Listed| session.get_file_format_factory(&ending_of(file)?.0);
    files.retain(|file| format_of(file).is_some());
    // Spark and its kin start the names of their own notes so.
    let is_note = |file: &Listed| name_of(file).starts_with('_');
    if !files.iter().all(is_note) {
        files.retain(|file| !is_note(file));
    }
    let mut votes = BTreeMap::new();
    for file in &files {
        let (count, bytes) = votes.entry(ending_of(file)).or_insert((0, 0));
        (*count, *bytes) = (*count + 1, *bytes + file.object.size);
    }
    let ending = votes.into_iter().max_by_key(|vote| vote.1).and_then(|vote| vote.0);
    files.retain(|file| ending_of(file) == ending);
    let (Some((mut extension, compression)), Some(factory)) =
        (ending, files.first().and_then(format_of))
    else {
        return Ok(None);
    };
    extension.extend(compression.iter().map(|compression| format!(".{compression}")));
    let given = compression.into_iter().map(|kind| ("format.compression".to_owned(), kind));
    let format = factory.create(session, &given.collect())?;

    let columns = |file: &Listed| Vec::from_iter(file.partition.iter().map(|name| name.0.clone()));
    if files.iter().any(|file| columns(file) != columns(&files[0])) {
        return plan_err!("the files at {location} are not all partitioned by the same columns");
    }
    let urls = urls_of(session, location, &extension, &files).await?;
    let objects = files.iter().map(|file| file.object.clone()).filter(|object| object.size > 0);
    let store = store_of(session.runtime_env(), location)?;
    let schema = format.infer_schema(session, &store, &objects.collect::<Vec<_>>()).await?;
    let text = DataType::Dictionary(Box::new(DataType::UInt16), Box::new(DataType::Utf8));
    let partitions = columns(&files[0]).into_iter().map(|name| (name, text.clone()));
    let options = ListingOptions::new(format)
        .with_file_extension(extension)
        .with_table_partition_cols(partitions.collect());
    let config = ListingTableConfig::new_with_multi_paths(urls);
    let table = ListingTable::try_new(config.with_listing_options(options).with_schema(schema))?;
    Ok(Some(Arc::new(table)))
}

/// Whether DataFusion, which has rules of its own, finds just `files` at `url`.
async fn lists_the_same(
    session: &SessionState,
    url: &ListingTableUrl,
    extension: &str,
    files: &[Listed],
) -> Result<bool> {
    if let Some(cache) = session.runtime_env().cache_manager.get_list_files_cache() {
        cache.remove(&TableScopedPath { table: None, path: url.prefix().clone() });
    }
    let store = session.runtime_env().object_store(url)?;
    let listed = url.list_all_files(session, store.as_ref(), extension).await?;
    let mut keys: Vec<_> = listed.map_ok(|object| object.location).try_collect().await?;
    keys.sort_unstable();
    Ok(keys.iter().eq(files.iter().map(|file| &file.object.location)))
}

/// What DataFusion is to list: the folder if that gives `files`, and else each of them. It finds
/// partitions only under a folder.
async fn urls_of(
    session: &SessionState,
    location: &Location,
    extension: &str,
    files: &[Listed],
) -> Result<Vec<ListingTableUrl>> {
    let url_of = |location: &Location| ListingTableUrl::try_new(location.to_url(), None);
    let one_by_one =
        || files.iter().map(|file| url_of(&location.at(file.object.location.clone()))).collect();
    let is_partitioned = !files[0].partition.is_empty();
    if files[0].object.location == *location.key() || location.is_glob() && !is_partitioned {
        return one_by_one();
    }
    let (base, glob) = location.split_glob();
    let folder = url_of(&base)?;
    let is_same = lists_the_same(session, &folder, extension, files).await;
    if matches!(is_same, Ok(true)) || is_partitioned && !location.is_glob() {
        return Ok(vec![folder]);
    }
    if !is_partitioned {
        return one_by_one();
    }
    let matches = folder.with_glob(glob.last().map_or("*", String::as_str))?;
    if lists_the_same(session, &matches, extension, files).await? {
        return Ok(vec![matches]);
    }
    plan_err!("{location} picks among partitions; name their folder, and choose them with WHERE")
}
