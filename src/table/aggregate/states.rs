//! A rollup's results as the partial states that DataFusion's final aggregation merges.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Decimal128Array, Float64Array, Int64Array, UInt64Array, new_null_array,
};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion::common::internal_err;
use datafusion::error::Result;

use super::measure::State;
use crate::ScanCounts;
use crate::array::column::kind::{Kind, from_keys};
use crate::array::reduce::reducer::Reduced;
use crate::file::index::open_file::OpenFile;
use crate::file::read::take::take_rows;
use crate::file::rollup::groups::text_array;

/// The columns of `state`, which is on the file's columns. `types` starts with their types.
pub(super) async fn states(
    state: State,
    groups: &[Reduced],
    types: &[DataType],
    file: &OpenFile,
    counts: &mut ScanCounts,
) -> Result<Vec<ArrayRef>> {
    let State::ValueOf { column, key, keys } = state else {
        return reduced_states(state, groups, types);
    };
    let rows: Vec<u64> = groups.iter().map(|group| group.row).collect();
    let values = cast(take_rows(file, &rows, &[column], counts).await?.column(0), &types[0])?;
    let is_set = BooleanArray::from(vec![true; groups.len()]);
    // The other keys are the same throughout a group, so any one value will do for them.
    let mut order =
        Vec::from_iter(types[1..=keys].iter().map(|own| new_null_array(own, groups.len())));
    order[key] = extremes(groups, &types[1 + key])?;
    Ok([vec![values], order, vec![Arc::new(is_set)]].concat())
}

/// The same for a `state` that needs nothing more of the file.
pub(super) fn reduced_states(
    state: State,
    groups: &[Reduced],
    types: &[DataType],
) -> Result<Vec<ArrayRef>> {
    Ok(match state {
        State::Count => vec![Arc::new(Int64Array::from_iter_values(
            groups.iter().map(|group| group.count as i64),
        ))],
        State::Sum => vec![sums(groups, &types[0])?],
        State::Average => {
            // The count is null with the sum, as in DataFusion's own grouped state.
            let counts: UInt64Array =
                groups.iter().map(|group| (group.count > 0).then_some(group.count)).collect();
            vec![Arc::new(counts), sums(groups, &types[1])?]
        }
        State::Extreme => vec![extremes(groups, &types[0])?],
        State::ValueOf { .. } => {
            return internal_err!("a located value must be read from its file");
        }
    })
}

fn extremes(groups: &[Reduced], data_type: &DataType) -> Result<ArrayRef> {
    Ok(match Kind::of(data_type).number_type() {
        Some(number_type) => from_keys(
            data_type,
            number_type,
            &groups.iter().map(|group| group.key).collect::<Vec<_>>(),
        )?,
        None => text_array(groups.iter().map(|group| group.text.as_deref()), data_type)?,
    })
}

/// Integer sums wrap, as DataFusion's do.
fn sums(groups: &[Reduced], data_type: &DataType) -> Result<ArrayRef> {
    let groups = groups.iter().map(|group| (group.count > 0).then_some(group));
    let integers = groups.clone().map(|group| group.map(|group| group.integer_sum));
    Ok(match data_type {
        DataType::Float64 => {
            // One of the two is zero.
            let sum = |group: &Reduced| group.float_sum + group.integer_sum as f64;
            Arc::new(groups.map(|group| group.map(sum)).collect::<Float64Array>())
        }
        DataType::Int64 => {
            Arc::new(integers.map(|sum| sum.map(|sum| sum as i64)).collect::<Int64Array>())
        }
        DataType::UInt64 => {
            Arc::new(integers.map(|sum| sum.map(|sum| sum as u64)).collect::<UInt64Array>())
        }
        DataType::Decimal128(..) => {
            Arc::new(integers.collect::<Decimal128Array>().with_data_type(data_type.clone()))
        }
        other => return internal_err!("a sum cannot be held as {other}"),
    })
}
