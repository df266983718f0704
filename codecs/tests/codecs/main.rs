//! The codecs, tested through their public API.

#![allow(clippy::unwrap_used, clippy::panic)]

mod conformance;
mod damage;
mod golden;
mod levels;
mod lossy;
mod mappings;
mod schemes;
mod series;
mod sets;
mod stream;
mod suite;
