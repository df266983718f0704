//! Which files belong to a table. Queries, writes, compaction and `verify` all ask here.
//! It imports `store`, `location` and `partitions` of `folder`.

pub(crate) mod files;
mod local;
pub(crate) mod scope;
