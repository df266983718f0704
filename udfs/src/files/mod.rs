//! Other people's files in SQL, read as `pack` reads them.

mod listing;
mod reader;
mod stream;
mod tables;

pub use reader::FileReader;
pub use stream::into_stream;
pub use tables::read_paths;
