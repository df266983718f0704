//! Has no code. Cargo rebuilds DataFusion whenever a crate below it gains or loses a feature, so
//! the manifest turns on those that the tests, the `cluster` feature and the Python package would
//! each add. They then share one build. Nothing published depends on this crate.
