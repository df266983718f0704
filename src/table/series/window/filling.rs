//! The window functions that fill nulls from the nearest values.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::Schema;
use datafusion::error::Result;
use datafusion::physical_expr::window::{StandardWindowExpr, WindowExpr};
use datafusion::physical_plan::windows::WindowUDFExpr;

use crate::array::plain::dictionaries::join;
use crate::array::plain::runs::Runs;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::formula::Formula;
use crate::table::series::functions::Filling;

#[derive(Debug)]
pub(super) struct Filler {
    value: Formula,
    time: Formula,
    fill: fn(&ArrayRef, &ArrayRef) -> Result<ArrayRef>,
    pub looks_ahead: bool,
}

/// The call of a function that is no aggregate.
pub(super) fn function_call(expression: &dyn WindowExpr) -> Option<&WindowUDFExpr> {
    let call = expression.as_any().downcast_ref::<StandardWindowExpr>()?.get_standard_func_expr();
    call.as_any().downcast_ref()
}

fn filling(expression: &dyn WindowExpr) -> Option<&Filling> {
    function_call(expression)?.fun().inner().downcast_ref()
}

/// The time, of a function that takes it as an argument and not from the window's order.
pub(in crate::table::series) fn time_argument(expression: &dyn WindowExpr) -> Option<Expression> {
    filling(expression).filter(|function| function.looks_ahead)?;
    expression.expressions().get(1).cloned()
}

impl Filler {
    pub fn of(
        expression: &dyn WindowExpr,
        schema: &Schema,
        is_tag: &[bool],
        is_time: &dyn Fn(&Expression) -> bool,
    ) -> Option<Self> {
        let &Filling { fill, looks_ahead, .. } = filling(expression)?;
        let order = || expression.order_by().iter().map(|key| key.expr.clone()).find(is_time);
        let time = time_argument(expression).or_else(order).filter(is_time)?;
        let formula = |one: &Expression| Formula::new(one, schema, is_tag).ok();
        let value = formula(expression.expressions().first()?)?;
        Some(Self { value, time: formula(&time)?, fill, looks_ahead })
    }

    fn arguments(&self, rows: &Runs) -> Result<[ArrayRef; 2]> {
        let values = self.value.evaluate(rows)?.rows(&rows.ends)?;
        Ok([values, self.time.evaluate(rows)?.rows(&rows.ends)?])
    }

    /// The rows that others can be filled from.
    pub fn valued_rows(&self, rows: &Runs) -> Result<BooleanBuffer> {
        let [values, times] = self.arguments(rows)?.map(|own| own.logical_nulls());
        let valid = NullBuffer::union(values.as_ref(), times.as_ref().filter(|_| self.looks_ahead));
        Ok(valid.map_or_else(|| BooleanBuffer::new_set(rows.len()), NullBuffer::into_inner))
    }

    pub fn evaluate(&self, rows: &Runs, partitions: &[Range<usize>]) -> Result<ArrayRef> {
        let [values, times] = self.arguments(rows)?;
        let fill = |rows: &Range<usize>| {
            (self.fill)(&values.slice(rows.start, rows.len()), &times.slice(rows.start, rows.len()))
        };
        Ok(join(&partitions.iter().map(fill).collect::<Result<Vec<_>>>()?)?)
    }
}
