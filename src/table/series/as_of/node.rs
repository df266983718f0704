//! An as-of join as the logical optimizer sees it.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use datafusion::common::{Column, DFSchemaRef, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    Expr, Extension, Filter, JoinType, LogicalPlan, UserDefinedLogicalNodeCore, build_join_schema,
};

use crate::table::series::join::Match;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct AsOf {
    pub sides: [LogicalPlan; 2],
    pub matching: Match,
    /// The times, and then the keys.
    pub pairs: Vec<[Column; 2]>,
    schema: DFSchemaRef,
}

impl AsOf {
    pub fn new(sides: [LogicalPlan; 2], matching: Match, pairs: Vec<[Column; 2]>) -> Result<Self> {
        let schema = build_join_schema(sides[0].schema(), sides[1].schema(), &JoinType::Left)?;
        Ok(Self { sides, matching, pairs, schema: Arc::new(schema) })
    }

    pub fn of(plan: &LogicalPlan) -> Option<&Self> {
        let LogicalPlan::Extension(extension) = plan else { return None };
        extension.node.as_any().downcast_ref()
    }

    pub fn into_plan(self) -> LogicalPlan {
        LogicalPlan::Extension(Extension { node: Arc::new(self) })
    }
}

impl PartialOrd for AsOf {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (&self.sides, self.matching, &self.pairs).partial_cmp(&(
            &other.sides,
            other.matching,
            &other.pairs,
        ))
    }
}

impl UserDefinedLogicalNodeCore for AsOf {
    fn name(&self) -> &str {
        "AsOfJoin"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.sides.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.pairs.as_flattened().iter().cloned().map(Expr::Column).collect()
    }

    fn fmt_for_explain(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let ([left, right], keys) = (&self.pairs[0], &self.pairs[1..]);
        write!(formatter, "AsOfJoin: {left} {} {right}", self.matching.operator())?;
        keys.iter().try_for_each(|[left, right]| write!(formatter, ", {left} = {right}"))
    }

    fn with_exprs_and_inputs(
        &self,
        expressions: Vec<Expr>,
        inputs: Vec<LogicalPlan>,
    ) -> Result<Self> {
        let columns = Vec::from_iter(expressions.iter().filter_map(Expr::try_as_col).cloned());
        let (Ok([left, mut right]), true) =
            (<[_; 2]>::try_from(inputs), columns.len() == 2 * self.pairs.len())
        else {
            return internal_err!("an as-of join needs two inputs, and columns to join them by");
        };
        // DataFusion pushes a filter that reads no column, such as `random() < 0.5`, into every
        // input. On the right it would change the matches.
        if let (LogicalPlan::Filter(own), LogicalPlan::Filter(Filter { predicate, input, .. })) =
            (&left, &right)
            && own.predicate == *predicate
            && [&*own.input, &**input] == self.sides.each_ref()
        {
            right = self.sides[1].clone();
        }
        Self::new([left, right], self.matching, columns.as_chunks().0.to_vec())
    }

    fn necessary_children_exprs(&self, wanted: &[usize]) -> Option<Vec<Vec<usize>>> {
        let width = self.sides[0].schema().fields().len();
        let left = wanted.iter().copied().filter(|&column| column < width).collect();
        Some(vec![left, wanted.iter().filter_map(|column| column.checked_sub(width)).collect()])
    }
}
