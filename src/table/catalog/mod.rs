//! How SQL names a table: the provider, its factories and the file format. May import `scan`,
//! `write` and `guards`.

pub(crate) mod chunk_list;
pub(crate) mod copy_target;
pub(crate) mod factory;
pub(crate) mod format;
pub(crate) mod listings;
pub(crate) mod other_formats;
pub(crate) mod provider;
pub(crate) mod stored_schema;
