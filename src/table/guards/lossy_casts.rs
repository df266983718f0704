//! Keeping casts that lose something in comparisons.
//!
//! DataFusion 55 simplifies `CAST(price AS BIGINT) = 5` to `price = 5.00`, which 5.50 fails, and
//! `TRY_CAST(n AS SMALLINT) > 5` to `n > 5`, although that cast may be null. A function that changes
//! no value hides the cast from that rule.

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use datafusion::optimizer::AnalyzerRule;

use super::hiding::hide_where;

#[derive(Debug)]
pub(super) struct KeepLossyCasts;

/// The digits after the point, for a type of exact numbers.
fn scale(data_type: &DataType) -> Option<i8> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    match *data_type {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Some(scale)
        }
        _ => data_type.is_integer().then_some(0),
    }
}

/// The operand and the target of a cast of something other than a literal to exact numbers or times.
fn suspect(expression: &Expr) -> Option<(&Expr, &DataType)> {
    let (operand, to) = match expression {
        Expr::Cast(cast) => (&cast.expr, cast.field.data_type()),
        Expr::TryCast(cast) => (&cast.expr, cast.field.data_type()),
        _ => return None,
    };
    let is_tried_time = matches!((expression, to), (Expr::TryCast(_), DataType::Timestamp(..)));
    (operand.as_literal().is_none() && (scale(to).is_some() || is_tried_time))
        .then_some((operand, to))
}

fn is_lossy(expression: &Expr, schema: &DFSchema) -> bool {
    let Some((Ok(from), to)) =
        suspect(expression).map(|(operand, to)| (operand.get_type(schema), to))
    else {
        return false;
    };
    match expression {
        Expr::TryCast(_) => from != *to && (scale(&from).is_some() || from.is_temporal()),
        _ => scale(&from) > scale(to),
    }
}

impl AnalyzerRule for KeepLossyCasts {
    fn name(&self) -> &str {
        "timepack_keep_lossy_casts"
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        hide_where(plan, |part| suspect(part).is_some(), is_lossy)
    }
}
