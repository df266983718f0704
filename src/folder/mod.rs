//! A table of files, without DataFusion. It may import `array` and `file`, never `table`.
//!
//! Each of these imports only from those above it:
//!
//! - [`store`]: the files of one store, and the one way to put a file there.
//! - [`location`]: the path, URL or glob that a user typed.
//! - [`schema`] and [`partitions`]: a table's columns, from its files and from its folders' names.
//! - [`listing`]: which files belong to a table.
//! - [`commit`]: publishing several files. [`claim`]: the sole right to rewrite a folder.
//! - [`sort`]: putting rows into series order. [`series`]: finding the columns that name series.
//! - [`mod@write`]: turning rows into new files.
//! - [`replaced`]: files that others have taken the place of.
//! - [`compact`]: merging small files.

mod claim;
mod commit;
pub(crate) mod compact;
pub(crate) mod listing;
pub(crate) mod location;
pub(crate) mod partitions;
pub(crate) mod replaced;
pub(crate) mod schema;
pub(crate) mod series;
pub(crate) mod sort;
pub(crate) mod store;
mod widening;
pub(crate) mod write;
