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

mod base;
mod choice;
mod decoder;
mod encoder;
mod input;
mod lossless;
mod lossy;
mod mapping;
mod pack;
mod registry;
mod scheme;
mod schemes;
mod simd;

#[doc(hidden)]
pub mod internal;

pub use base::error::{Error, Result};
pub use base::level::Level;
pub use base::number::Number;
pub use base::workspace::Workspace;
pub use base::{CHUNK_LEN, PAGE_LEN};
pub use decoder::Decoder;
pub use encoder::encode;
pub use input::EncodeOptions;
pub use lossless::Encoded;
pub use registry::Codec;
pub use schemes::akumuli::blocks;
pub use schemes::ammmo::network::AmmmoModel;
pub use schemes::sprintz::stream;
pub use simd::SimdPath;
