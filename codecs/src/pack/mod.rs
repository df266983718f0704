//! Bit packing. All fields are written lowest bit first.
//!
//! Eight values of `w` bits fill exactly `w` bytes. That unit is a *block*.

#[cfg(target_arch = "x86_64")]
mod avx512;
pub(crate) mod bits;
pub(crate) mod blocks;
pub(crate) mod fixed;
mod kernels;
mod palette;

/// The values in a block.
pub(crate) const BLOCK: usize = 8;

/// The blocks in a full page.
const PAGE_BLOCKS: usize = crate::PAGE_LEN / BLOCK;
