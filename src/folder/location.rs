//! The path, URL or glob that a user typed.
//!
//! A key in a bucket is taken as typed: `#`, `?` and `%` are letters like any other. Only `file:` and
//! `http(s):` URLs are percent-decoded, since that is how those spell their names everywhere.

use std::fmt;
use std::path::{Component, PathBuf, is_separator};

use object_store::path::Path;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use url::{Position, Url};

use super::store::local_names::{key_of, path_of, unescape};
use crate::{Container, Error, Result};

const LOCAL_STORE: &str = "file:///";

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'=');

/// A file, a folder or a glob, in some store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    store: Url,
    key: Path,
    is_folder: bool,
    /// How many of the last parts of the key are a glob.
    glob_parts: usize,
}

/// The scheme of a URL, what comes before its path, and its path. `None` for a local path, which may
/// well hold a colon.
fn split_url(text: &str) -> Option<(String, &str, &str)> {
    let (scheme, rest) = text.split_once(':')?;
    let is_scheme = scheme.len() > 1
        && scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && scheme.chars().all(|letter| letter.is_ascii_alphanumeric() || "+-.".contains(letter));
    let scheme = is_scheme.then(|| scheme.to_ascii_lowercase())?;
    let path = match rest.strip_prefix("//") {
        Some(host) => &host[host.find('/').unwrap_or(host.len())..],
        None if scheme == "file" && rest.starts_with('/') => rest,
        None => return None,
    };
    Some((scheme, &text[..text.len() - path.len()], path))
}

fn is_web(scheme: &str) -> bool {
    matches!(scheme, "http" | "https")
}

/// How many of the last parts of `path` make a glob. None do if they are not a valid one.
fn count_glob_parts(path: &str) -> usize {
    let parts = path.split(is_separator).filter(|part| !matches!(*part, "" | "."));
    let glob: Vec<&str> = parts.skip_while(|part| !part.contains(['*', '?', '['])).collect();
    let is_valid = |part: &&str| *part != ".." && glob::Pattern::new(part).is_ok();
    if glob.iter().all(is_valid) { glob.len() } else { 0 }
}

/// `path` from the root and without `..`, which leads where the system would take it.
fn resolve(path: &std::path::Path) -> std::io::Result<PathBuf> {
    let mut resolved = PathBuf::new();
    for part in std::path::absolute(path)?.components() {
        if part != Component::ParentDir {
            resolved.push(part);
            continue;
        }
        if resolved.is_symlink() {
            resolved = resolved.canonicalize()?;
        }
        resolved.pop();
    }
    Ok(resolved)
}

impl Location {
    /// Whether `name` is a URL, and not a local path.
    pub fn is_url(name: &std::path::Path) -> bool {
        name.to_str().and_then(split_url).is_some()
    }

    /// A path or URL that may be a glob.
    pub fn parse(text: &str) -> Result<Self> {
        let glob_parts = match split_url(text) {
            Some((scheme, ..)) if is_web(&scheme) => 0,
            Some((.., path)) => count_glob_parts(path),
            None => count_glob_parts(text),
        };
        Ok(Self::literal(text.as_ref())?.with_glob_parts(glob_parts))
    }

    /// A path or URL in which no letter is a wildcard.
    pub fn literal(name: &std::path::Path) -> Result<Self> {
        let Some((scheme, root, path)) = name.to_str().and_then(split_url) else {
            return Self::local(name);
        };
        let path = match scheme.as_str() {
            "file" => path.replace('#', "%23").replace('?', "%3F"),
            web if is_web(web) => path.replace('#', "%23"),
            _ => percent_encode(path.as_bytes(), ESCAPED).to_string(),
        };
        let url = Url::parse(&format!("{root}{path}")).map_err(Error::invalid)?;
        if url.query().is_some() || url.fragment().is_some() {
            return Err(Error::invalid("a URL with a `?` part cannot be used"));
        }
        Self::from_url(&url)
    }

    /// A place to write to. No letter of a URL is a wildcard; a path that holds one is refused.
    pub(crate) fn parse_target(text: &str) -> Result<Self> {
        if split_url(text).is_none() && text.contains(['*', '?', '[']) {
            return Err(Error::invalid("a name to write to cannot hold `*`, `?` or `[`"));
        }
        Self::literal(text.as_ref())
    }

    /// A folder in a store that has no URL.
    pub(crate) fn in_any_store(key: Path) -> Result<Self> {
        let store = Url::parse("store:///").map_err(Error::invalid)?;
        Ok(Self { store, key, is_folder: true, glob_parts: 0 })
    }

    /// The same place, as a folder.
    pub fn into_folder(self) -> Self {
        Self { is_folder: true, ..self }
    }

    pub(crate) fn local(path: &std::path::Path) -> Result<Self> {
        let last = path.as_os_str().as_encoded_bytes().last();
        Ok(Self {
            store: Url::parse(LOCAL_STORE).map_err(Error::invalid)?,
            key: key_of(&resolve(path)?)?,
            is_folder: last.is_some_and(|&last| is_separator(last.into())) || path.is_dir(),
            glob_parts: 0,
        })
    }

    /// The inverse of [`Location::to_url`].
    pub(crate) fn from_url(url: &Url) -> Result<Self> {
        if url.scheme() == "file"
            && let Ok(path) = url.to_file_path()
        {
            return Self::local(&path);
        }
        let key = Path::from_url_path(url.path()).map_err(|_| {
            Error::invalid("a key must be UTF-8, with neither `//` nor a control character")
        })?;
        Ok(Self {
            store: Url::parse(&format!("{}/", &url[..Position::BeforePath]))
                .map_err(Error::invalid)?,
            is_folder: key.is_root() || url.path().ends_with('/'),
            key,
            glob_parts: 0,
        })
    }

    /// A URL with its path percent-encoded, as other libraries take it.
    pub(crate) fn to_url(&self) -> Url {
        let key = self.key.as_ref();
        let bytes = if self.is_local() { unescape(key) } else { key.into() };
        let mut url = self.store.clone();
        url.set_path(&format!("/{}{}", percent_encode(&bytes, ESCAPED), self.ending()));
        url
    }

    fn ending(&self) -> &'static str {
        if self.is_folder && !self.key.is_root() { "/" } else { "" }
    }

    fn is_local(&self) -> bool {
        self.store.as_str() == LOCAL_STORE
    }

    /// The scheme and host, by which a store is found.
    pub fn store(&self) -> &Url {
        &self.store
    }

    /// The whole name within the store, with any glob in it.
    pub fn key(&self) -> &Path {
        &self.key
    }

    /// Whether it ends in a slash, or is a local folder.
    pub fn is_folder(&self) -> bool {
        self.is_folder
    }

    /// Whether it has wildcards.
    pub fn is_glob(&self) -> bool {
        self.glob_parts > 0
    }

    /// Whether it can only be a timepack file, which must then exist.
    pub(crate) fn names_one_file(&self) -> bool {
        !self.is_folder && !self.is_glob() && Container::of_path(self.key.as_ref()).is_some()
    }

    /// The folder that a glob starts from, and the parts of the glob.
    pub(crate) fn split_glob(&self) -> (Self, Vec<String>) {
        let mut parts: Vec<_> = self.key.parts().collect();
        let glob = parts.split_off(parts.len() - self.glob_parts);
        let is_folder = self.is_folder || self.is_glob();
        let base = Self { is_folder, ..self.at(Path::from_iter(parts)) };
        (base, glob.iter().map(|part| part.as_ref().to_owned()).collect())
    }

    /// The file at `key` in the same store.
    pub(crate) fn at(&self, key: Path) -> Self {
        Self { store: self.store.clone(), key, is_folder: false, glob_parts: 0 }
    }

    pub(crate) fn with_glob_parts(self, glob_parts: usize) -> Self {
        Self { glob_parts: glob_parts.min(self.key.parts_count()), ..self }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.is_local().then(|| path_of(&self.key)).flatten() {
            Some(path) => write!(formatter, "{}{}", path.display(), self.ending()),
            None => write!(formatter, "{}{}{}", self.store, self.key, self.ending()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_as_typed_and_survive_as_urls() {
        for (text, key) in [
            ("s3://b/run#1.timepack", "run#1.timepack"),
            ("s3://b/a%20b/100%/%2E%2E/%FF?x ", "a%20b/100%/%2E%2E/%FF?x "),
            ("az://b/Zürich\\1/", "Zürich\\1"),
            ("gs://b", ""),
            ("http://127.0.0.1:1/a%20b#1", "a b#1"),
        ] {
            let location = Location::literal(text.as_ref()).unwrap();
            assert_eq!(location.key().as_ref(), key);
            assert_eq!(Location::from_url(&location.to_url()).unwrap(), location);
        }
        for text in ["s3://b/a//b", "http://127.0.0.1:1/a?b", ""] {
            assert!(Location::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_colon_alone_makes_no_url() {
        for text in ["run:1.timepack", "a/b://c", "file:x", "12:30/"] {
            assert!(Location::parse(text).unwrap().is_local(), "{text}");
        }
    }
}
