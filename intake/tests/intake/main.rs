//! The readers, on files as people have them. Each kind of file has a sample in `tests/files`, a
//! sibling that differs in detail, and a near miss that must be left alone.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bundles;
mod encodings;
mod feed;
mod layouts;
mod mutations;
mod numbers;
mod objects;
mod parquet_files;
mod run;
mod times;
mod workbooks;
