//! `ASOF JOIN`, from its text to its operator.
//!
//! DataFusion 55 parses it, but plans no such join, and would optimise any of its own wrongly in its
//! place. So the join changes form on its way:
//!
//! 1. `syntax` plans it as a left join whose filter is a `marker`, and types are matched as usual.
//! 2. `analysis` makes that a `node` of our own, which only the rule in `filters` pushes anything into.
//! 3. `lowering` makes it a marked join again for the physical planner, or for the way to a cluster,
//!    and replaces the nested loop that is planned for it before any other rule sees that.

mod analysis;
mod filters;
mod lowering;
mod marker;
mod node;
mod syntax;

pub(in crate::table) use analysis::RecogniseAsOf;
pub(in crate::table) use filters::FilterAsOf;
pub(in crate::table) use lowering::{PlanAsOf, lower};
#[cfg(feature = "cluster")]
pub(in crate::table) use marker::MARKER;
pub(in crate::table) use marker::is_marker;
pub(in crate::table) use syntax::{AsOfSyntax, SPELLING, bracket_as_of};
