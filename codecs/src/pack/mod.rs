//! Bit packing. All fields are written lowest bit first.
//!
//! Eight values of `w` bits fill exactly `w` bytes. That unit is a *block*. `word` and `coder`
//! hold what the codecs of raw bits share.
//!
//! It may import from `base` and `simd`.

#[cfg(target_arch = "x86_64")]
mod avx512;
pub(crate) mod bits;
pub(crate) mod blocks;
pub(crate) mod coder;
pub(crate) mod fixed;
mod kernels;
mod palette;
pub(crate) mod word;

/// The values in a block.
pub(crate) const BLOCK: usize = 8;

/// The blocks in a full page.
const PAGE_BLOCKS: usize = crate::PAGE_LEN / BLOCK;

/// A width for each block of a page. Entries past the last block must be zero.
type Widths = [u8; PAGE_BLOCKS];
