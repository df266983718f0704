//! Table names that hold a dot, as the path `'meters.timepack'` does.
//!
//! DataFusion sends a table's own name in parts, but as text where it qualifies a column. The scheduler
//! splits that text at its dots, and the two no longer match. So the name is split before it is sent.

use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::table::catalog::provider::TimepackTable;

/// A plan that reads files, made fit to be sent and for nothing else; any other plan as it is.
pub(super) fn split_as_sent(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut reads_files = false;
    let split_node = |mut node: LogicalPlan| {
        match &mut node {
            LogicalPlan::TableScan(scan) => {
                reads_files |=
                    source_as_provider(&scan.source).is_ok_and(|table| is_in_files(table.as_ref()));
                split(&mut scan.table_name);
            }
            LogicalPlan::SubqueryAlias(table) => split(&mut table.alias),
            _ => {}
        }
        Transformed::yes(node).transform_data(|node| {
            node.map_expressions(|expression| expression.transform_up(split_alias))
        })
    };
    let sent = plan.clone().transform_up_with_subqueries(split_node).data()?;
    Ok(if reads_files { sent } else { plan })
}

fn split_alias(mut expression: Expr) -> Result<Transformed<Expr>> {
    let Expr::Alias(alias) = &mut expression else { return Ok(Transformed::no(expression)) };
    alias.relation.iter_mut().for_each(split);
    Ok(Transformed::yes(expression))
}

/// As the scheduler does.
fn split(name: &mut TableReference) {
    *name = TableReference::parse_str_normalized(&name.to_string(), true);
}

/// Whether executors can read `table`.
pub fn is_in_files(table: &dyn TableProvider) -> bool {
    table.is::<TimepackTable>() || table.is::<ListingTable>()
}
