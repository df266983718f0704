//! The sink of `COPY` and `INSERT`, and the series sort that it and compaction use. May import `scan`.

pub(crate) mod compact;
pub(crate) mod sink;
pub(crate) mod sort;
pub(super) mod spill;
