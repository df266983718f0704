//! Lets a guard hide expressions from DataFusion's simplifier.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};

use super::false_order::UNORDERED;

/// Wraps each expression that `must_hide` in a function that changes no value. `is_suspect` needs no
/// types, and spares most operators the cost of working those out.
pub(super) fn hide_where(
    plan: LogicalPlan,
    is_suspect: fn(&Expr) -> bool,
    must_hide: fn(&Expr, &DFSchema) -> bool,
) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let mut has_suspect = false;
        node.apply_expressions(|root| {
            has_suspect |= root.exists(|part| Ok(is_suspect(part)))?;
            Ok(TreeNodeRecursion::Continue)
        })?;
        if !has_suspect {
            return Ok(Transformed::no(node));
        }
        let (schema, names) = (merge_schema(&node.inputs()), NamePreserver::new(&node));
        let hide = |part: Expr| {
            Ok(match must_hide(&part, &schema) {
                true => Transformed::yes(UNORDERED.call(vec![part])),
                false => Transformed::no(part),
            })
        };
        node.map_expressions(|root| {
            let name = names.save(&root);
            Ok(root.transform_up(hide)?.update_data(|root| name.restore(root)))
        })
    };
    plan.transform_up_with_subqueries(rewrite).data()
}
