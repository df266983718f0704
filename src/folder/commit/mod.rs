//! Making a change to a table appear, all of it or none. It imports `store` and `listing` of `folder`.
//!
//! - [`claim`]: the sole right to remove files from a table. Adding files needs none.
//! - [`journal`]: the records and the verdict of a change that takes several steps.
//! - [`publish`]: a change's steps, in order. [`held`]: finishing or undoing those of killed writers.
//! - [`summarise`]: keeping the summary up with the files.

pub(crate) mod claim;
pub(crate) mod held;
pub(crate) mod journal;
pub(crate) mod publish;
pub(crate) mod summarise;
