//! What the aggregates share. Each gathers its group's rows and orders them only at the end, so a
//! partial state is one list for each column.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{ScalarValue, exec_datafusion_err, not_impl_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::physical_expr::expressions::Literal;

pub(crate) fn state_fields<'a>(
    name: &str,
    columns: impl IntoIterator<Item = &'a DataType>,
) -> Vec<FieldRef> {
    let field = |(index, column): (usize, &DataType)| {
        let list = DataType::new_list(column.clone(), true);
        Arc::new(Field::new(format!("{name}[{index}]"), list, true))
    };
    columns.into_iter().enumerate().map(field).collect()
}

/// One list that holds all of `items`.
pub(crate) fn to_list(items: ArrayRef) -> Result<ScalarValue> {
    let len = i32::try_from(items.len())
        .map_err(|_| exec_datafusion_err!("a group has more than {} rows; split it", i32::MAX))?;
    let item = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    let list = ListArray::try_new(item, OffsetBuffer::new(vec![0, len].into()), items, None)?;
    Ok(ScalarValue::List(Arc::new(list)))
}

/// The columns that each of `states` holds.
pub(crate) fn columns_of(states: &[ArrayRef]) -> impl Iterator<Item = Vec<ArrayRef>> {
    let present = (0..states[0].len()).filter(|&row| states[0].is_valid(row));
    present.map(|row| states.iter().map(|lists| lists.as_list::<i32>().value(row)).collect())
}

pub(crate) fn refuse_distinct(function: &str, arguments: &AccumulatorArgs) -> Result<()> {
    if arguments.is_distinct {
        return not_impl_err!("{function} does not take DISTINCT");
    }
    Ok(())
}

/// The argument at `position`, which must be a constant, if there is one.
pub(crate) fn constant_argument<'a>(
    function: &str,
    arguments: &AccumulatorArgs<'a>,
    position: usize,
) -> Result<Option<&'a ScalarValue>> {
    let Some(argument) = arguments.exprs.get(position) else { return Ok(None) };
    match argument.downcast_ref::<Literal>() {
        Some(literal) => Ok(Some(literal.value())),
        None => plan_err!("argument {} of {function} must be a constant", position + 1),
    }
}
