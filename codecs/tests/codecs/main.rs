//! The codecs, tested through their public API.

#![allow(clippy::unwrap_used, clippy::panic)]

mod akumuli;
mod ammmo;
mod baselines;
mod conformance;
mod damage;
mod elias_fano;
mod entropy;
mod golden;
mod levels;
mod lossy;
mod mappings;
mod neats;
mod series;
mod sets;
mod sprintz;
mod stream;
mod suite;
mod tsxor;
