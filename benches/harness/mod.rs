//! What the benchmarks share: the corpus, the clock and the report.

pub mod corpus;
pub mod report;
pub mod timing;

/// A benchmark stops at its first error, a wrong answer included.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
