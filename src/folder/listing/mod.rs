//! Which files belong to a table. Queries, writes, compaction and `verify` all ask here.
//! It imports `store`, `location` and `partitions` of `folder`.
//!
//! `files` walks a `scope`. `moment` applies the `record`s of unfinished changes to that, and
//! `snapshot` adds the `summary` and leaves out replaced files.

pub(crate) mod files;
mod local;
pub(crate) mod moment;
pub(crate) mod names;
pub(crate) mod opening;
pub(crate) mod record;
pub(crate) mod scope;
pub(crate) mod snapshot;
pub(crate) mod summary;
