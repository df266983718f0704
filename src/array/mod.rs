//! Arrow arrays to chunks and back, and the kernels that work on chunks. No files and no DataFusion.
//!
//! Imports run down from `encoded`, `extension` and `options`, through `filter` and `reduce`, to
//! `chunk`, `column` and `plain`, and then to the codecs.

pub(crate) mod chunk;
pub(crate) mod column;
pub(crate) mod encoded;
pub(crate) mod extension;
pub(crate) mod filter;
pub(crate) mod options;
pub(crate) mod plain;
pub(crate) mod reduce;
