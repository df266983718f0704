//! Recovering what is intact of a damaged file. May import `read`, `write` and the rooms below them.

mod index;
pub(crate) mod salvage;
mod stream;
mod wreck;
