//! From a file's bytes to rows of cells.

pub mod bytes;
pub mod encoding;
pub mod json;
pub mod keys;
pub mod line_protocol;
pub mod objects;
pub mod plain;
pub mod rows;
pub mod zeros;
