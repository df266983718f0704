//! Time-series codecs: numbers in, bytes out.
//!
//! [`encode`] maps a run of numbers exactly onto small integers, called *codes*, and hands them
//! page by page to a [`Codec`]. A [`Decoder`] reads any page on its own.
//!
//! ```
//! use timepack_codecs::{Decoder, EncodeOptions, Workspace, encode};
//!
//! let celsius = [21.5, 21.6, 21.6, 21.4, f64::NAN, 21.3];
//! let mut workspace = Workspace::new();
//! let encoded = encode(&celsius, &[6], &EncodeOptions::default(), &mut workspace)?;
//!
//! let decoder = Decoder::<f64>::new(encoded.codec, &encoded.header, &mut workspace)?;
//! let mut decoded = [0.0; 6];
//! decoder.decode(&encoded.pages[0], &mut decoded, &mut workspace)?;
//! assert_eq!(decoded.map(f64::to_bits), celsius.map(f64::to_bits));
//! # Ok::<(), timepack_codecs::Error>(())
//! ```
//!
//! Pages carry no checksum; that is the container's job. Damaged bytes give an error or wrong
//! numbers, never a panic. For samples as they leave a sensor, see [`stream`].

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

#[cfg(target_endian = "big")]
compile_error!("timepack-codecs needs a little-endian target");

mod akumuli;
mod ammmo;
mod bit_pack;
mod choice;
mod clock;
mod codec;
mod coder;
mod decoder;
mod elias_fano;
mod encoder;
mod entropy;
mod error;
mod fpc;
mod gorilla;
mod key_set;
mod level;
mod lossy;
mod mapping;
mod mask;
mod neats;
mod number;
mod pack;
mod profile;
mod run_length;
mod simd;
mod sprintz;
mod stats;
mod tsxor;
mod word;
mod workspace;

// Shared with the `timepack` crate, and not part of the supported API.
#[doc(hidden)]
pub mod wire;

// Shared with the benchmark and the trainer, and not part of the supported API.
#[doc(hidden)]
pub mod research {
    pub use crate::ammmo::network::{WIDTHS, inputs, model_file};
    pub use crate::ammmo::setting::{CHOICES, Setting};
    pub use crate::ammmo::timeline::{BLOCK_LEN, Timeline};
    pub use crate::ammmo::yardsticks::{Random, best_of_random, vote_alone};
    pub use crate::tsxor::{count_cases, encode_by_scanning};
}

pub use akumuli::blocks;
pub use ammmo::network::AmmmoModel;
pub use codec::Codec;
pub use decoder::Decoder;
pub use encoder::{EncodeOptions, Encoded, encode};
pub use error::{Error, Result};
pub use level::Level;
pub use number::Number;
pub use simd::SimdPath;
pub use sprintz::stream;
pub use workspace::Workspace;
// Shared with the `timepack` crate, and not part of the supported API.
#[doc(hidden)]
pub use {
    decoder::Filter,
    key_set::KeySet,
    lossy::encode_neats_l,
    mask::Mask,
    number::NumberType,
    stats::{PageStats, Sum},
    workspace::Work,
};

/// The most values a page holds.
pub const PAGE_LEN: usize = 4096;

/// The most values that one call to [`encode`] takes.
pub const CHUNK_LEN: usize = 16 * PAGE_LEN;
