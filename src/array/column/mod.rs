//! How each Arrow type is stored, as numbers, text or the fallback, and what is known of its values.
//! May import `plain`.

pub(crate) mod codec;
pub(crate) mod contents;
pub(crate) mod fallback;
pub(crate) mod kind;
pub(crate) mod numbers;
pub(crate) mod selection;
pub(crate) mod stats;
pub(crate) mod text;
pub(crate) mod text_set;
pub(crate) mod value_set;
pub(crate) mod workspace;
mod zstd_frame;
