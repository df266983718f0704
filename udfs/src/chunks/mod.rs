//! Functions that make, read and list chunks.

mod access;
mod encode;
mod listing;
mod rows;

pub(crate) use access::{Access, Reading};
pub(crate) use encode::Encode;
pub(crate) use listing::ListChunks;
