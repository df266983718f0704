//! An expression evaluated on [`Runs`]: once a run if it reads only tags, and else once a row.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{ScalarValue, not_impl_err};
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, LambdaVariable, Literal, lit,
};
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::file_plan::columns_of;
use crate::array::plain::runs::{Runs, Values, truths_of};
use crate::table::pushdown::cast::interval_ticks;
use crate::table::pushdown::translate::Expression;

#[derive(Debug)]
enum Input {
    Column(usize),
    /// A part that reads only tags, although the whole does not.
    Part(Formula),
}

#[derive(Debug)]
pub(in crate::table) struct Formula {
    inputs: Vec<Input>,
    /// A field for each input.
    schema: SchemaRef,
    expression: Expression,
}

struct Builder<'a> {
    schema: &'a Schema,
    is_tag: &'a [bool],
    inputs: Vec<Input>,
    fields: Vec<Field>,
}

/// A time plus or minus an interval, as a sum of ticks. Arrow would go through the calendar for each row.
fn shift_by_ticks(node: &Expression, schema: &Schema) -> Option<Expression> {
    let sum = node
        .downcast_ref::<BinaryExpr>()
        .filter(|sum| matches!(sum.op(), Operator::Plus | Operator::Minus))?;
    let span = sum.right().downcast_ref::<Literal>()?.value();
    let time @ DataType::Timestamp(unit, _) = &sum.left().data_type(schema).ok()? else {
        return None;
    };
    let ticks =
        ScalarValue::from(interval_ticks(span, time)?).cast_to(&DataType::Duration(*unit)).ok()?;
    let checked =
        BinaryExpr::new(sum.left().clone(), *sum.op(), lit(ticks)).with_fail_on_overflow(true);
    Some(Arc::new(checked))
}

impl Builder<'_> {
    fn reads_only_tags(&self, expression: &Expression) -> bool {
        let columns = columns_of([expression]);
        !columns.is_empty() && columns.iter().all(|&column| self.is_tag.get(column) == Some(&true))
    }

    fn add(&mut self, input: Input, field: &Field) -> Expression {
        let is_same = |known: &Input| matches!((known, &input), (Input::Column(a), Input::Column(b)) if a == b);
        let position = self.inputs.iter().position(is_same).unwrap_or_else(|| {
            self.inputs.push(input);
            self.fields.push(field.clone().with_nullable(true));
            self.inputs.len() - 1
        });
        Arc::new(Column::new(field.name(), position))
    }

    /// `node` on the inputs. A part is set aside only where it `is_always_run`, for it may fail.
    fn restate(&mut self, node: &Expression, is_always_run: bool) -> Result<Expression> {
        if let Some(column) = node.downcast_ref::<Column>() {
            let schema = self.schema;
            return Ok(self.add(Input::Column(column.index()), schema.field(column.index())));
        }
        if is_always_run && self.reads_only_tags(node) {
            let field = node.return_field(self.schema)?;
            return Ok(self.add(Input::Part(Formula::new(node, self.schema, &[])?), &field));
        }
        if let Some(shifted) = shift_by_ticks(node, self.schema) {
            return self.restate(&shifted, is_always_run);
        }
        let runs_operands = node.is::<CastExpr>()
            || (node.downcast_ref::<BinaryExpr>())
                .is_some_and(|binary| !matches!(binary.op(), Operator::And | Operator::Or));
        let operands = node.children().into_iter();
        let operands =
            operands.map(|operand| self.restate(operand, is_always_run && runs_operands));
        match operands.collect::<Result<Vec<_>>>()? {
            operands if operands.is_empty() => Ok(node.clone()),
            operands => node.clone().with_new_children(operands),
        }
    }
}

impl Formula {
    /// Whether `expression` gives equal rows equal values, and reads nothing but columns.
    pub fn suits(expression: &Expression) -> bool {
        let has_lambda = expression.exists(|node| Ok(node.is::<LambdaVariable>()));
        !is_volatile(expression) && matches!(has_lambda, Ok(false))
    }

    /// `is_tag` marks the columns of `schema` that are likely to come once a run.
    pub fn new(expression: &Expression, schema: &Schema, is_tag: &[bool]) -> Result<Self> {
        if !Self::suits(expression) {
            return not_impl_err!("{expression} cannot be evaluated once a run");
        }
        let mut builder = Builder { schema, is_tag, inputs: Vec::new(), fields: Vec::new() };
        let expression = builder.restate(expression, true)?;
        Ok(Self {
            inputs: builder.inputs,
            schema: Arc::new(Schema::new(builder.fields)),
            expression,
        })
    }

    /// Column number `column` as it is.
    pub fn column(column: usize) -> Self {
        let (schema, expression) = (Arc::new(Schema::empty()), Arc::new(Column::new("", 0)));
        Self { inputs: vec![Input::Column(column)], schema, expression }
    }

    /// The one column that this reads.
    pub fn only_column(&self) -> Option<usize> {
        match &self.inputs[..] {
            [Input::Column(column)] => Some(*column),
            [Input::Part(part)] => part.only_column(),
            _ => None,
        }
    }

    /// The result for some `values` of the [only column](Self::only_column).
    pub fn of_values(&self, values: ArrayRef) -> Result<ArrayRef> {
        let values = match &self.inputs[..] {
            [Input::Part(part)] => part.of_values(values)?,
            _ => values,
        };
        self.apply(values.len(), vec![values])
    }

    pub fn evaluate(&self, runs: &Runs) -> Result<Values> {
        let value = |input: &Input| match input {
            Input::Column(column) => Ok(runs.columns[*column].clone()),
            Input::Part(part) => part.evaluate(runs),
        };
        let mut inputs: Vec<Values> = self.inputs.iter().map(value).collect::<Result<_>>()?;
        if self.expression.is::<Column>() {
            return Ok(inputs.remove(0));
        }
        if inputs.iter().all(Values::is_per_run) {
            let arrays = inputs.iter().map(|input| input.array().clone()).collect();
            return self.apply(runs.ends.len(), arrays).map(Values::PerRun);
        }
        let arrays = inputs.iter().map(|input| input.rows(&runs.ends)).collect::<Result<_, _>>()?;
        self.apply(runs.len(), arrays).map(Values::PerRow)
    }

    fn apply(&self, len: usize, arrays: Vec<ArrayRef>) -> Result<ArrayRef> {
        let options = RecordBatchOptions::new().with_row_count(Some(len));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)?;
        self.expression.evaluate(&batch)?.into_array(len)
    }

    /// The rows of `runs` for which this is true.
    pub fn keep(&self, runs: Runs) -> Result<Option<Runs>> {
        Ok(match self.evaluate(&runs)? {
            Values::PerRun(truths) => runs.filter_runs(&truths_of(&truths)?)?,
            Values::PerRow(truths) => runs.filter(truths_of(&truths)?)?,
        })
    }
}

/// `runs` with the columns that `formulas` give.
pub(in crate::table) fn project(formulas: &[Formula], runs: Runs) -> Result<Runs> {
    let columns = formulas.iter().map(|formula| formula.evaluate(&runs)).collect::<Result<_>>()?;
    Ok(Runs { columns, ..runs })
}
