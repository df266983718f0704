//! CSV as loggers, spreadsheets and databases write it, and JSON and line protocol by the same rules.
//!
//! The first rows give a file's *shape*. A first pass *surveys* every cell, which settles how each
//! column is read, and a second pass reads it.

mod cells;
mod feed;
mod layout;
mod options;
mod scan;
mod text;
mod types;

pub use cells::number::Decimal;
pub use cells::time::DateOrder;
pub use feed::{Feed, FeedRows};
pub use options::{CsvOptions, Epoch, ShortRows};
pub use scan::{Csv, header_of};
pub use types::planner::UNIT_KEY;
