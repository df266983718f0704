//! The Arrow IPC container: its index, its writer and its readers.

pub(crate) mod atomic;
pub(crate) mod candidate;
pub(crate) mod entry;
pub(crate) mod info;
mod ipc;
mod ipc_schema;
pub(crate) mod lead;
pub(crate) mod open_file;
mod order;
mod pipeline;
pub(crate) mod read_options;
pub(crate) mod reader;
#[cfg(feature = "datafusion")]
pub(crate) mod rollup;
pub(crate) mod root;
pub(crate) mod scan;
pub(crate) mod selector;
mod source;
mod stripe;
pub(crate) mod take;
pub(crate) mod writer;

/// The extension of a timepack file, without its dot.
pub const FILE_EXTENSION: &str = "timepack";
