//! Keeping a comparison of a year from becoming one with a null.
//!
//! DataFusion 55 simplifies `extract(year FROM ts) > 1985` to a comparison with the first instant of
//! 1986. That is null if the zone's clocks skipped or repeated it, or if nanoseconds cannot hold it.
//! The function is hidden in one that offers the same simplification only where its bounds exist.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::DFSchema;
use datafusion::common::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use datafusion::optimizer::AnalyzerRule;

use super::false_order::has_clock_changes;
use super::hiding::hide_where;

#[derive(Debug)]
pub(super) struct KeepYears;

/// The time whose year `expression` is.
fn year_of(expression: &Expr) -> Option<&Expr> {
    let Expr::ScalarFunction(call) = expression else { return None };
    let ("date_part", [part, time]) = (call.name(), &call.args[..]) else { return None };
    let part = part.as_literal()?.try_as_str()??;
    part.trim_matches(['\'', '"']).starts_with(['y', 'Y']).then_some(time)
}

fn may_lack_bounds(expression: &Expr, schema: &DFSchema) -> bool {
    year_of(expression).and_then(|time| time.get_type(schema).ok()).is_some_and(|time| {
        has_clock_changes(&time) || matches!(time, DataType::Timestamp(TimeUnit::Nanosecond, _))
    })
}

impl AnalyzerRule for KeepYears {
    fn name(&self) -> &str {
        "timepack_keep_years"
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        hide_where(plan, |part| year_of(part).is_some(), may_lack_bounds)
    }
}
