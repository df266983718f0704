//! One entry for each fault of DataFusion that `install` works around, so that each can be deleted
//! alone. docs/sql.md lists them. They import nothing else of `table`.

mod default_relation;
pub(super) mod false_order;
pub(super) mod filter_columns;
pub(super) mod from_first;
mod hiding;
mod lossy_casts;
pub(super) mod lost_conditions;
mod offsets;
mod session;
pub(crate) mod unanalysed;
pub(super) mod using_keys;
mod year_bounds;
mod zone_casts;

pub(super) use session::{guard, is_guarded};
