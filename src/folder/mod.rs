//! A table of files, without DataFusion. It may import `array` and `file`, never `table`.
//!
//! Each of these imports only from those above it:
//!
//! - [`store`]: the files of one store, and the one way to put a file there.
//! - [`location`]: the path, URL or glob that a user typed.
//! - [`schema`] and [`partitions`]: a table's columns, from its files and from its folders' names.
//! - [`listing`]: which files belong to a table, and what its summary says of them.
//! - [`commit`]: adding and removing files, all at once.
//! - [`sort`]: putting rows into series order. [`series`]: finding the columns that name series.
//! - [`mod@write`]: turning rows into new files. [`read`]: the rows of all the files.
//! - [`change`]: deleting and replacing rows. [`compact`]: merging small files.
//! - [`target`]: writing without a query. [`append`] adds rows as they come, and [`load`] all at once.

pub(crate) mod append;
pub(crate) mod change;
pub(crate) mod commit;
pub(crate) mod compact;
pub(crate) mod listing;
pub(crate) mod load;
pub(crate) mod location;
pub(crate) mod partitions;
pub(crate) mod read;
pub(crate) mod schema;
pub(crate) mod series;
pub(crate) mod sort;
pub(crate) mod store;
pub(crate) mod target;
pub(crate) mod write;
