//! What every codec stands on: numbers and their keys, masks, key sets, statistics, wire fields,
//! scratch memory and errors.
//!
//! It may import only from `simd`.

pub(crate) mod error;
pub(crate) mod key_set;
pub(crate) mod level;
pub(crate) mod mask;
pub(crate) mod number;
pub(crate) mod random;
pub(crate) mod stats;
pub mod wire;
pub(crate) mod workspace;

pub use key_set::KeySet;
pub use mask::Mask;
pub use number::NumberType;
pub use stats::{PageStats, Sum};
pub use workspace::Work;

/// The most values a page holds.
pub const PAGE_LEN: usize = 4096;

/// The most values that one call to [`encode`](crate::encode) takes.
pub const CHUNK_LEN: usize = 16 * PAGE_LEN;
