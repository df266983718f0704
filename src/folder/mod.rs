//! A table of files, without DataFusion.

pub(crate) mod schema;
mod widening;
