//! Packing other people's files.

mod csv;
mod csv_forms;
mod json_lines;
mod one_reader;
pub mod real_data;
