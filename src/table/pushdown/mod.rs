//! DataFusion's filters as timepack's predicates. Imports nothing else of `table`.

pub(crate) mod cast;
pub(crate) mod translate;
