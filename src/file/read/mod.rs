//! Selecting rows, decoding them, and the public readers. May import `container` and `index`.

pub(crate) mod all_cores;
pub(crate) mod candidate;
pub(crate) mod lead;
pub(crate) mod options;
pub(crate) mod outline;
pub(crate) mod reader;
pub(crate) mod run_scan;
pub(crate) mod scan;
pub(crate) mod selector;
pub(crate) mod take;
mod verify;
