//! One aggregate function as a reduction that a rollup can do.

use arrow::datatypes::{DataType, Schema};
use datafusion::error::Result;
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::first_last::{FirstValue, LastValue};
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_expr_common::physical_expr::is_volatile;

use crate::array::column::kind::Kind;
use crate::array::reduce::reducer::Reduction;
use crate::table::pushdown::cast::OrderedCast;
use crate::table::pushdown::translate::{Expression, constant};
use crate::table::scan::file_plan::columns_of;

/// Moves an expression from the aggregation's input onto the table's columns.
pub(super) type Unproject<'a> = &'a dyn Fn(&Expression) -> Result<Expression>;

/// What is reduced. Columns are the table's.
#[derive(Clone, Debug)]
pub(super) enum Argument {
    Rows,
    Column(usize),
    /// A number that is computed from number columns, which statistics cannot stand in for.
    Computed(Expression),
}

/// The state that DataFusion's final aggregation expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Count,
    Sum,
    Average,
    Extreme,
    /// The value of `column` in the located row. That was found by order key number `key` of `keys`.
    ValueOf {
        column: usize,
        key: usize,
        keys: usize,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Measure {
    pub argument: Argument,
    pub reduction: Reduction,
    pub state: State,
}

impl Measure {
    pub fn of(
        aggregate: &AggregateFunctionExpr,
        schema: &Schema,
        unproject: Unproject,
        groups: &[Expression],
    ) -> Option<Self> {
        let (function, arguments) = (aggregate.fun().inner(), aggregate.expressions());
        let ([argument], false) = (arguments.as_slice(), aggregate.is_distinct()) else {
            return None;
        };
        let argument = unproject(argument).ok()?;

        if function.is::<FirstValue>() || function.is::<LastValue>() {
            // `DISTINCT ON` orders by its keys first, which within a group changes nothing.
            let varies = |key: &&PhysicalSortExpr| {
                !unproject(&key.expr).is_ok_and(|key| groups.contains(&key))
            };
            let order = Vec::from_iter(aggregate.order_bys().iter().filter(varies));
            let ([order], false) = (&order[..], aggregate.ignore_nulls()) else {
                return None;
            };
            let time = unproject(&order.expr).ok()?.downcast_ref::<Column>()?.index();
            Kind::of(schema.field(time).data_type()).number_type()?;
            let greatest = function.is::<LastValue>() != order.options.descending;
            let state = State::ValueOf {
                column: argument.downcast_ref::<Column>()?.index(),
                key: aggregate.order_bys().iter().position(|key| key == *order)?,
                keys: aggregate.order_bys().len(),
            };
            return Some(Self {
                argument: Argument::Column(time),
                reduction: Reduction::Locate { greatest },
                state,
            });
        }
        let (argument, reduction, state) = if function.is::<Count>() {
            let counts_rows = constant(&argument).is_some_and(|value| !value.is_null());
            (
                if counts_rows { Argument::Rows } else { Argument::of(argument, schema)? },
                Reduction::Count,
                State::Count,
            )
        } else if function.is::<Min>() || function.is::<Max>() {
            (
                Argument::of(argument, schema)?,
                Reduction::Extreme { greatest: function.is::<Max>() },
                State::Extreme,
            )
        } else if function.is::<Sum>() || function.is::<Avg>() {
            let state = if function.is::<Sum>() { State::Sum } else { State::Average };
            (
                Argument::summed(
                    argument,
                    schema,
                    aggregate.state_fields().ok()?.last()?.data_type(),
                )?,
                Reduction::Sum,
                state,
            )
        } else {
            return None;
        };
        aggregate.order_bys().is_empty().then_some(Self { argument, reduction, state })
    }
}

impl Argument {
    fn of(argument: Expression, schema: &Schema) -> Option<Self> {
        let data_type = argument.data_type(schema).ok()?;
        if let Some(column) = argument.downcast_ref::<Column>() {
            return (Kind::of(&data_type) != Kind::Other).then(|| Self::Column(column.index()));
        }
        let is_number = |data_type: &DataType| Kind::of(data_type).number_type().is_some();
        let columns = columns_of([&argument]);
        let reads_numbers = !columns.is_empty()
            && columns.iter().all(|&column| is_number(schema.field(column).data_type()));
        // A computed `Decimal128` may need all its bits.
        let gives_number = is_number(&data_type) && !matches!(data_type, DataType::Decimal128(..));
        (reads_numbers && gives_number && !is_volatile(&argument))
            .then_some(Self::Computed(argument))
    }

    /// For a sum that is held as `sum_type`. A cast that only widens is left out.
    fn summed(argument: Expression, schema: &Schema, sum_type: &DataType) -> Option<Self> {
        let data_type = argument.data_type(schema).ok()?;
        let holds = match (&data_type, sum_type) {
            (DataType::Decimal128(_, scale), DataType::Decimal128(_, sum_scale)) => {
                scale == sum_scale
            }
            (DataType::Int64 | DataType::UInt64 | DataType::Float64, _) => data_type == *sum_type,
            _ => false,
        };
        let widens = |inner: &&Expression| {
            let cast = inner
                .data_type(schema)
                .ok()
                .and_then(|from| OrderedCast::between(&from, &data_type));
            matches!(
                cast,
                Some(
                    OrderedCast::Same | OrderedCast::UnsignedToSigned(_) | OrderedCast::ToDouble(_)
                )
            )
        };
        let inner = argument.downcast_ref::<CastExpr>().map(CastExpr::expr).filter(widens);
        Self::of(inner.unwrap_or(&argument).clone(), schema).filter(|_| holds)
    }

    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Rows => Vec::new(),
            Self::Column(column) => vec![*column],
            Self::Computed(expression) => columns_of([expression]),
        }
    }
}
