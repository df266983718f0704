//! Predicates, and answering them on chunks. May import `chunk` and the rooms below it.

pub(crate) mod condition;
pub(crate) mod evaluation;
pub(crate) mod predicate;
