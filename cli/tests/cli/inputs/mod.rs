//! Packing other people's files.

mod csv;
mod csv_forms;
mod json_lines;
pub mod real_data;
