//! Turning a marked join into an as-of join of plain columns.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema, ScalarValue, internal_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    BinaryExpr, Cast, Expr, ExprSchemable, Join, JoinType, LogicalPlan, Projection, lit,
};
use datafusion::optimizer::AnalyzerRule;

use super::marker::MARKER;
use super::node::AsOf;
use crate::array::column::kind::Kind;
use crate::table::pushdown::cast::ticks_per_second;
use crate::table::series::join::Match;

/// It must come after types are matched, and after the guards that mend casts.
#[derive(Debug)]
pub(in crate::table) struct RecogniseAsOf;

impl AnalyzerRule for RecogniseAsOf {
    fn name(&self) -> &str {
        "timepack_recognise_as_of"
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        let mut joins = 0;
        let recognise = |node: LogicalPlan| match &node {
            LogicalPlan::Join(join @ Join { filter: Some(Expr::ScalarFunction(call)), .. })
                if call.func == *MARKER =>
            {
                joins += 1;
                as_of(join, &call.args, joins).map(Transformed::yes)
            }
            _ => Ok(Transformed::no(node)),
        };
        plan.transform_up_with_subqueries(recognise).data()
    }
}

/// `time` without the casts that leave its instant as it is. The join compares any two units
/// exactly, and a stored column has an order that its cast may not be known to have.
fn uncast(mut time: Expr, schema: &DFSchema) -> Result<Expr> {
    while let Expr::Cast(Cast { expr: operand, field }) = &mut time {
        let keeps_value = match (operand.get_type(schema)?, field.data_type()) {
            (DataType::Timestamp(from, from_zone), DataType::Timestamp(to, to_zone)) => {
                ticks_per_second(from) <= ticks_per_second(*to)
                    && (from_zone.is_some()
                        || to_zone.as_deref().is_none_or(|zone| matches!(zone, "UTC" | "+00:00")))
            }
            (from, DataType::Int64) => from.is_integer() && from != DataType::UInt64,
            _ => false,
        };
        if !keeps_value {
            break;
        }
        time = std::mem::take(operand.as_mut());
    }
    Ok(time)
}

fn check_time(time: Expr, schema: &DFSchema) -> Result<Expr> {
    let time = match time.get_type(schema)? {
        DataType::Dictionary(_, values) => time.cast_to(&values, schema)?,
        DataType::Null => time.cast_to(&DataType::Int64, schema)?,
        _ => time,
    };
    match time.get_type(schema)? {
        own if own == DataType::Boolean || Kind::of(&own).number_type().is_none() => {
            plan_err!("MATCH_CONDITION compares times, dates and numbers, not {own}")
        }
        _ => uncast(time, schema),
    }
}

/// `number` tells the columns that this adds from those of other joins.
fn as_of(join: &Join, arguments: &[Expr], number: usize) -> Result<LogicalPlan> {
    let schemas = [join.left.schema(), join.right.schema()];
    let (matching, mut pairs): (_, Vec<[Expr; 2]>) = match arguments {
        [Expr::BinaryExpr(BinaryExpr { left, op, right })] => {
            let mut pairs = vec![[
                check_time(*left.clone(), schemas[0])?,
                check_time(*right.clone(), schemas[1])?,
            ]];
            for (left, right) in join.on.iter().cloned() {
                // The two zeros are equal, but sort apart.
                let own = left.get_type(schemas[0])?;
                let zero = own.is_floating().then(|| ScalarValue::new_zero(&own)).transpose()?;
                pairs.push(
                    [left, right]
                        .map(|key| zero.iter().fold(key, |key, zero| key + lit(zero.clone()))),
                );
            }
            (Match::as_of(*op), pairs)
        }
        [Expr::Literal(ScalarValue::Utf8(Some(operator)), _), pairs @ ..] => {
            (Match::parse(operator), pairs.as_chunks().0.to_vec())
        }
        _ => (None, Vec::new()),
    };
    let Some(matching) = matching.filter(|_| !pairs.is_empty() && join.join_type == JoinType::Left)
    else {
        return internal_err!("an as-of join was changed before it was recognised");
    };
    let mut sides = [join.left.as_ref().clone(), join.right.as_ref().clone()];
    let mut columns = vec![[Column::from_name(""), Column::from_name("")]; pairs.len()];
    for (side, plan) in sides.iter_mut().enumerate() {
        // The optimizer would lift such a filter above the join.
        if plan.exists(|node| Ok(node.contains_outer_reference()))? {
            return plan_err!("a side of an as-of join cannot refer to an outer query");
        }
        let mut computed = Vec::new();
        for (index, (pair, column)) in pairs.iter_mut().zip(&mut columns).enumerate() {
            column[side] = match std::mem::take(&mut pair[side]) {
                Expr::Column(column) => column,
                other => {
                    let name = format!("__as_of_{number}_{side}_{index}");
                    computed.push(other.alias(&name));
                    Column::from_name(name)
                }
            };
        }
        if !computed.is_empty() {
            let all =
                plan.schema().columns().into_iter().map(Expr::Column).chain(computed).collect();
            *plan = LogicalPlan::Projection(Projection::try_new(all, Arc::new(plan.clone()))?);
        }
    }
    let plan = AsOf::new(sides, matching, columns)?.into_plan();
    if plan.schema().fields().len() == join.schema.fields().len() {
        return Ok(plan);
    }
    let given = join.schema.columns().into_iter().map(Expr::Column).collect();
    Projection::try_new(given, Arc::new(plan)).map(LogicalPlan::Projection)
}
