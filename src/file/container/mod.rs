//! The bytes around the chunks, in Arrow IPC and in Parquet, and where a file's bytes come from.
//! Imports nothing else of `file`.

pub(crate) mod footer;
pub(crate) mod framing;
pub(crate) mod ipc;
mod ipc_schema;
pub(crate) mod metadata;
pub(crate) mod parquet_footer;
mod parquet_writer;
pub(crate) mod source;
pub(crate) mod stripe_rows;
pub(crate) mod tally;
mod thrift;
