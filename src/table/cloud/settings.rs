//! The environment's variables that a store is set up from.

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use crate::{Error, Result};

pub(super) const TIMEOUT_VARIABLE: &str = "TIMEPACK_TIMEOUT";

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// As good as for ever, and far from overflowing a clock.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);

/// Variables that name a file of keys, which is read only when a store is set up.
const KEY_FILES: [&str; 4] = [
    "GOOGLE_APPLICATION_CREDENTIALS",
    "GOOGLE_SERVICE_ACCOUNT",
    "GOOGLE_SERVICE_ACCOUNT_PATH",
    "SERVICE_ACCOUNT",
];

/// How the names of the variables for `scheme` begin. Its own prefix is first.
fn prefixes(scheme: &str) -> &'static [&'static str] {
    match scheme {
        "s3" => &["AWS_"],
        "gs" => &["GOOGLE_", "GCE_METADATA_", "SERVICE_ACCOUNT"],
        "az" => &["AZURE_", "IDENTITY_"],
        _ => &[],
    }
}

/// Changes when any setting for `scheme` does. It is a hash, so that no secret is kept or printed.
pub(super) fn fingerprint(scheme: &str) -> u64 {
    let matters = |name: &OsString| {
        let name = name.to_string_lossy().to_ascii_uppercase();
        prefixes(scheme).iter().any(|prefix| name.starts_with(prefix))
            || name == TIMEOUT_VARIABLE
            || name.ends_with("_PROXY")
            || name.starts_with("SSL_CERT_")
    };
    let mut variables: Vec<_> = std::env::vars_os().filter(|(name, _)| matters(name)).collect();
    variables.sort_unstable();
    let mut hasher = DefaultHasher::new();
    for (name, value) in &variables {
        (name, value).hash(&mut hasher);
        if KEY_FILES.iter().any(|key_file| name == key_file) {
            std::fs::metadata(value).and_then(|file| file.modified()).ok().hash(&mut hasher);
        }
    }
    hasher.finish()
}

/// How long a request may be silent. A store's own variable, such as `AWS_TIMEOUT`, comes first.
pub(super) fn timeout(scheme: &str) -> Result<Duration> {
    let own = prefixes(scheme).first().map(|prefix| format!("{prefix}TIMEOUT"));
    let stated = own.into_iter().chain([TIMEOUT_VARIABLE.to_owned()]).find_map(|name| {
        let value = std::env::var_os(&name).filter(|value| !value.is_empty())?;
        Some((name, value.to_string_lossy().into_owned()))
    });
    let Some((name, text)) = stated else { return Ok(DEFAULT_TIMEOUT) };
    let timeout = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(&text).ok(),
    };
    match timeout.filter(|timeout| !timeout.is_zero()) {
        Some(timeout) => Ok(timeout.min(LONGEST_TIMEOUT)),
        None => Err(Error::invalid(format_args!(
            "{name} is {text:?}; give a time above zero, such as 90s or 5m"
        ))),
    }
}
