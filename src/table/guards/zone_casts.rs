//! Keeping time-zone casts in comparisons.
//!
//! DataFusion 55 simplifies `CAST(ts AS zoned) = instant` to `ts = instant` before any scan sees it,
//! although that cast moves a wall-clock time by the zone's offset. Adding a duration of zero to the
//! cast hides it from that rule.

use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, LogicalPlan, TryCast, lit};
use datafusion::optimizer::AnalyzerRule;

#[derive(Debug)]
pub(super) struct KeepZoneCasts;

impl AnalyzerRule for KeepZoneCasts {
    fn name(&self) -> &str {
        "timepack_keep_zone_casts"
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        let mut casts_to_zone = false;
        plan.apply_with_subqueries(|node| {
            node.apply_expressions(|root| {
                casts_to_zone |=
                    root.exists(|expression| Ok(zone_cast_operand(expression).is_some()))?;
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
        if !casts_to_zone {
            return Ok(plan);
        }
        let rewrite = |node: LogicalPlan| {
            let (schema, names) = (merge_schema(&node.inputs()), NamePreserver::new(&node));
            node.map_expressions(|root| {
                let name = names.save(&root);
                Ok(root
                    .transform_up(|expression| shield(expression, &schema))?
                    .update_data(|root| name.restore(root)))
            })
        };
        plan.transform_up_with_subqueries(rewrite).data()
    }
}

/// The operand of a cast that may be to a zone. `arrow_cast` becomes a cast only later.
fn zone_cast_operand(expression: &Expr) -> Option<&Expr> {
    match expression {
        Expr::Cast(Cast { expr, field, .. }) | Expr::TryCast(TryCast { expr, field, .. }) => {
            matches!(field.data_type(), DataType::Timestamp(_, Some(_))).then_some(expr)
        }
        Expr::ScalarFunction(call) if matches!(call.name(), "arrow_cast" | "arrow_try_cast") => {
            call.args.first()
        }
        _ => None,
    }
}

fn shield(expression: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let types = zone_cast_operand(&expression)
        .map(|operand| (operand.get_type(schema), expression.get_type(schema)));
    match types {
        Some((
            Ok(DataType::Timestamp(_, None) | DataType::Date32 | DataType::Date64),
            Ok(DataType::Timestamp(unit, Some(zone))),
        )) if !matches!(zone.as_ref(), "UTC" | "+00:00" | "Z") => Ok(Transformed::yes(
            expression + lit(ScalarValue::new_zero(&DataType::Duration(unit))?),
        )),
        _ => Ok(Transformed::no(expression)),
    }
}
