//! Other people's files as Arrow batches: CSV, JSON, line protocol, workbooks, Parquet and Arrow,
//! alone or in folders and zip files.
//!
//! This crate serves timepack's own front ends, and has no supported API. It needs neither
//! DataFusion nor a command line: guesses and progress go to a listener.

#![forbid(unsafe_code)]

mod batches;
mod bundles;
mod csv;
mod inputs;
mod listener;
mod parquet;
mod seekable;

/// What the front ends use. Not part of the supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::batches::{Batches, Text, contain_panic};
    pub use crate::bundles::folder::local_files;
    pub use crate::bundles::members::{ending_of, is_hidden};
    pub use crate::csv::{
        CsvOptions, DateOrder, Decimal, Epoch, Feed, FeedRows, ShortRows, UNIT_KEY,
    };
    pub use crate::inputs::Inputs;
    pub use crate::listener::{Listener, Meter};
    pub use crate::parquet::columns::annotate;
    pub use crate::seekable::Seekable;
}
