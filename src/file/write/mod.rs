//! From record batches to a file. May import `container` and `index`.

pub(crate) mod atomic;
mod pipeline;
mod stripe;
pub(crate) mod writer;
