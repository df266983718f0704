//! What is said of a file that changes under its reader, and when a time stamp can show that.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::time::{Duration, SystemTime};

use object_store::ObjectMeta;

use crate::Error;

/// A file system's clock may tick this coarsely.
const COARSEST_CLOCK: Duration = Duration::from_secs(2);

/// Whether any further change to `object` must change its time stamp. A server that states no time
/// is given the start of 1970.
pub(crate) fn is_settled(object: &ObjectMeta) -> bool {
    let modified = SystemTime::from(object.last_modified);
    modified != SystemTime::UNIX_EPOCH && modified.elapsed().is_ok_and(|age| age > COARSEST_CLOCK)
}

const GONE: &str = "the file is gone; if its folder was being compacted, try again";
const REPLACED: &str = "the file was replaced or changed while it was being read; try again";

pub(super) fn gone() -> Error {
    io::Error::new(ErrorKind::NotFound, GONE).into()
}

pub(crate) fn replaced() -> Error {
    io::Error::new(ErrorKind::StaleNetworkFileHandle, REPLACED).into()
}

/// Counts the attempts at some work that starts again when a file changes under it.
#[derive(Debug, Default)]
pub struct Attempts(usize);

impl Attempts {
    const MOST: usize = 25;

    /// Whether to start again after `error`. Its words are all that is left of it after a cluster.
    pub fn allow_another(&mut self, error: &dyn Display) -> bool {
        let text = error.to_string();
        self.0 += 1;
        self.0 < Self::MOST && (text.contains(GONE) || text.contains(REPLACED))
    }
}
