//! Turning rows into a file, or into new files in a folder.
//! It imports `file`, and `store`, `location`, `partitions`, `listing`, `commit` and `sort` of `folder`.

mod file_names;
pub(crate) mod layout;
pub(crate) mod output;
pub(crate) mod table_writer;
