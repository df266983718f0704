//! Local paths as the keys of a store, and back.
//!
//! A key is UTF-8 without control characters, where a name on Unix is any bytes. Each byte that a key
//! cannot hold is spelled as one of the last 256 code points, which are for private use.

use std::path::PathBuf;

use object_store::path::Path;

use crate::{Error, Result};

const FIRST_ESCAPE: u32 = 0x10_FF00;

/// Whether `letter` stands for a byte in a key.
pub(crate) fn is_escape(letter: char) -> bool {
    u32::from(letter) >= FIRST_ESCAPE
}

/// A local name as a key spells it.
pub(crate) fn escape(name: &[u8]) -> String {
    if let Ok(plain) = str::from_utf8(name)
        && plain.bytes().all(|byte| (b' '..=b'~').contains(&byte))
    {
        return plain.to_owned();
    }
    let escaped = |&byte: &u8| char::from_u32(FIRST_ESCAPE + u32::from(byte));
    let mut key = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        for letter in chunk.valid().chars() {
            if letter.is_ascii_control() || is_escape(letter) {
                key.extend(letter.encode_utf8(&mut [0; 4]).as_bytes().iter().filter_map(escaped));
            } else {
                key.push(letter);
            }
        }
        key.extend(chunk.invalid().iter().filter_map(escaped));
    }
    key
}

/// The local name that `key` spells.
pub(crate) fn unescape(key: &str) -> Vec<u8> {
    let mut name = Vec::with_capacity(key.len());
    for letter in key.chars() {
        match u32::from(letter).checked_sub(FIRST_ESCAPE) {
            Some(byte) => name.push(byte as u8),
            None => name.extend(letter.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    name
}

/// The key of an absolute `path` that holds no `..`.
pub(crate) fn key_of(path: &std::path::Path) -> Result<Path> {
    match cfg!(unix) {
        true => Path::parse(escape(path.as_os_str().as_encoded_bytes())),
        false => Path::from_absolute_path(path),
    }
    .map_err(Error::invalid)
}

#[cfg(unix)]
pub(crate) fn path_of(key: &Path) -> Option<PathBuf> {
    use std::os::unix::ffi::OsStringExt;
    Some(std::ffi::OsString::from_vec(unescape(&format!("/{key}"))).into())
}

#[cfg(not(unix))]
pub(crate) fn path_of(key: &Path) -> Option<PathBuf> {
    object_store::local::LocalFileSystem::new().path_to_filesystem(key).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_makes_a_key_and_comes_back() {
        for name in [&b"Icon\r"[..], b"caf\xe9", "café\u{10FF0D}".as_bytes(), b"%0D"] {
            let key = Path::parse(escape(name)).unwrap();
            assert_eq!(unescape(key.as_ref()), name);
        }
    }
}
