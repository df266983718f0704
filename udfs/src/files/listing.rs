//! The files that a path, folder, glob or URL stands for, and what tells their versions apart.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::TryStreamExt;
use glob::{MatchOptions, Pattern};
use object_store::path::Path as Key;
use object_store::{GetResult, ObjectMeta, ObjectStore, ObjectStoreExt};
use timepack::internal::{Location, settle_glob};
use timepack_intake::internal::{Listener, Seekable, is_hidden, local_files};

/// A file's time moves in ticks of the system's clock, and may stay the same over two writes.
const LONGEST_TICK: Duration = Duration::from_millis(10);

/// Not yet downloaded.
enum Content {
    Local(Seekable),
    Opened(Box<GetResult>),
    Listed(Arc<dyn ObjectStore>, Key),
}

pub struct Found {
    pub name: String,
    /// Its path from the folder or glob, if it was not named.
    pub within: Option<String>,
    pub bytes: u64,
    /// `None` if a change could go unnoticed.
    pub version: Option<String>,
    content: Content,
}

impl Found {
    fn local(file: Seekable) -> Result<Self> {
        let found = file.path.metadata()?;
        let is_settled =
            |time: &std::time::SystemTime| !time.elapsed().is_ok_and(|age| age < LONGEST_TICK);
        let modified = found.modified().ok().filter(is_settled);
        let place = std::path::absolute(&file.path)?;
        Ok(Self {
            name: file.name.clone(),
            within: file.within.clone(),
            bytes: found.len(),
            version: modified
                .map(|time| format!("{:?}", (place, found.len(), time, found.created().ok()))),
            content: Content::Local(file),
        })
    }

    fn remote(name: String, within: Option<String>, object: &ObjectMeta, content: Content) -> Self {
        let version = object.e_tag.as_ref().map(|_| format!("{object:?}"));
        Self { name, within, bytes: object.size, version, content }
    }

    pub async fn fetch(self, listener: &(dyn Listener + Send + Sync)) -> Result<Seekable> {
        let object = match self.content {
            Content::Local(file) => return Ok(file),
            Content::Opened(object) => *object,
            Content::Listed(store, key) => {
                store.get(&key).await.with_context(|| self.name.clone())?
            }
        };
        let mut copy = Seekable::copied(self.name, |_| Ok(()))?;
        copy.within = self.within;
        let mut out = std::fs::OpenOptions::new().write(true).open(&copy.path)?;
        let (meter, mut parts) =
            (listener.start_pass("downloading", self.bytes), object.into_stream());
        while let Some(part) = parts.try_next().await.with_context(|| copy.name.clone())? {
            out.write_all(&part)?;
            meter.iter().for_each(|meter| meter(part.len() as u64));
        }
        Ok(copy)
    }
}

pub async fn list(environment: &RuntimeEnv, path: &str) -> Result<Vec<Found>> {
    if Location::is_url(Path::new(path)) {
        return list_objects(environment, path).await.with_context(|| path.to_owned());
    }
    // To SQL, `-` is no name for standard input, which may hold the statements.
    let path = if path == "-" { "./-" } else { path };
    local_files(Path::new(path))?.into_iter().map(Found::local).collect()
}

async fn list_objects(environment: &RuntimeEnv, url: &str) -> Result<Vec<Found>> {
    let location = Location::parse(url)?;
    let store = environment.object_store_registry.get_store(location.store())?;
    let location = settle_glob(store.as_ref(), location).await?;
    let (key, is_glob) = (location.key(), location.is_glob());
    if !is_glob && !location.is_folder() {
        let object = store.get(key).await?;
        let meta = object.meta.clone();
        return Ok(vec![Found::remote(
            url.to_owned(),
            None,
            &meta,
            Content::Opened(object.into()),
        )]);
    }
    let base: Key = key
        .parts()
        .take_while(|part| !is_glob || !part.as_ref().contains(['*', '?', '[']))
        .collect();
    let within = |key: &Key| {
        key.as_ref().strip_prefix(base.as_ref()).map(|rest| rest.trim_start_matches('/').to_owned())
    };
    let pattern = within(key).filter(|_| is_glob).unwrap_or_else(|| "*".into());
    let patterns = [Pattern::new(&pattern)?, Pattern::new(&format!("{pattern}/**/*"))?];
    let by_parts = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    let mut objects: Vec<ObjectMeta> = store.list(Some(&base)).try_collect().await?;
    objects.sort_by(|a, b| a.location.cmp(&b.location));
    let mut found = Vec::new();
    for object in objects {
        let Some(within) = within(&object.location) else { continue };
        ensure!(
            !within.contains("_delta_log/"),
            "it is a Delta table; export its current rows first"
        );
        if !is_hidden(&within) && patterns.iter().any(|own| own.matches_with(&within, by_parts)) {
            let is_packed = timepack::Container::of_path(within.as_str()).is_some();
            ensure!(!is_packed, "it holds timepack files; name it in quotes, as a table");
            let name = format!("{}{}", location.store(), object.location);
            let content = Content::Listed(store.clone(), object.location.clone());
            found.push(Found::remote(name, Some(within), &object, content));
        }
    }
    ensure!(!found.is_empty(), "no file is there");
    Ok(found)
}
