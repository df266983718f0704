//! One entry for each codec or family of codecs, and nothing else. `registry` gives them their names.
//!
//! A codec may import from `scheme`, `pack`, `base` and `simd`. What two codecs share lives there.

pub(crate) mod akumuli;
pub(crate) mod ammmo;
pub(crate) mod bit_pack;
pub(crate) mod clock;
pub(crate) mod elias_fano;
pub(crate) mod entropy;
pub(crate) mod fpc;
pub(crate) mod gorilla;
pub(crate) mod neats;
pub(crate) mod run_length;
pub(crate) mod sprintz;
pub(crate) mod stride;
pub(crate) mod tsxor;
