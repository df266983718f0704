//! Arrow arrays to chunks and back, and the kernels that work on chunks.

pub(crate) mod aggregate;
mod audit;
pub(crate) mod chunk;
pub(crate) mod chunker;
pub(crate) mod column_codec;
pub(crate) mod condition;
pub(crate) mod dictionaries;
pub(crate) mod directory;
pub(crate) mod encode;
pub(crate) mod encoded;
pub(crate) mod evaluation;
pub(crate) mod extension;
mod fallback;
pub(crate) mod kind;
mod numbers;
pub(crate) mod options;
pub(crate) mod predicate;
pub(crate) mod reducer;
pub(crate) mod selection;
pub(crate) mod stats;
pub(crate) mod stats_coder;
pub(crate) mod summary;
pub(crate) mod text;
pub(crate) mod text_set;
pub(crate) mod value_set;
pub(crate) mod workspace;
mod zstd_frame;
