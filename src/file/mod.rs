//! Files in either container: their index, their writer and their readers.

pub(crate) mod atomic;
pub(crate) mod candidate;
pub(crate) mod entry;
mod footer;
mod framing;
pub(crate) mod info;
mod ipc;
mod ipc_schema;
pub(crate) mod lead;
pub(crate) mod open_file;
mod order;
pub(crate) mod outline;
pub(crate) mod pandas;
mod parquet_footer;
mod parquet_writer;
mod pipeline;
pub(crate) mod read_options;
pub(crate) mod reader;
#[cfg(feature = "datafusion")]
pub(crate) mod rollup;
pub(crate) mod root;
pub(crate) mod salvage;
pub(crate) mod scan;
pub(crate) mod selector;
mod source;
mod stripe;
pub(crate) mod take;
mod tally;
mod thrift;
pub(crate) mod verify;
pub(crate) mod writer;

/// The extension of a timepack file, without its dot.
pub const FILE_EXTENSION: &str = "timepack";
