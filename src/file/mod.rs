//! One file, in either container. May import `array`. No folders and no DataFusion.
//!
//! `container` is lowest and `index` next. `write` and `read` stand side by side on those, and
//! `rollup` and `repair` on top.

pub(crate) mod container;
pub(crate) mod index;
pub(crate) mod pandas;
pub(crate) mod read;
pub(crate) mod repair;
#[cfg(feature = "datafusion")]
pub(crate) mod rollup;
mod threads;
pub(crate) mod write;
