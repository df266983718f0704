//! Merging a folder's small files. It may import all of `folder` but `append`. The caller brings the sort.

mod columns;
pub(crate) mod compactor;
mod groups;
mod tiers;
