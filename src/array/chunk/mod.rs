//! One chunk: cutting rows into chunks, encoding one, its page directory, and reading it.
//! May import `column` and `plain`.

mod audit;
pub(crate) mod chunker;
pub(crate) mod directory;
pub(crate) mod encode;
pub(crate) mod open;
pub(crate) mod stats_coder;
pub(crate) mod summary;
