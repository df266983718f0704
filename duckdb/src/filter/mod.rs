//! DuckDB's filters as predicates that every row which passes them passes too.
//!
//! DuckDB goes on applying each filter itself. It copies a plan by binding its tables again, so one that
//! we had taken over would be lost. A predicate may therefore pass too many rows, but never too few.

mod expression;
mod hints;
mod operand;
mod scale;

pub use expression::{Constant, Expression, Node};
pub use hints::hint;
