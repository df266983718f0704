//! The readers, on files as people have them.

#![allow(clippy::unwrap_used, clippy::panic)]

mod feed;
mod run;
