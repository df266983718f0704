//! What is said of a file that changes under its reader, and when a time stamp can show that.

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

pub(super) fn gone() -> Error {
    let message = "the file is gone; if its folder was being compacted, try again";
    io::Error::new(ErrorKind::NotFound, message).into()
}

pub(super) fn replaced() -> Error {
    let message = "the file was replaced or changed while it was being read; try again";
    io::Error::new(ErrorKind::StaleNetworkFileHandle, message).into()
}
