//! Merging a folder's small files. It may import all the rest of `folder`. The caller brings the sort.

pub(crate) mod compactor;
mod groups;
mod shape;
