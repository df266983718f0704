//! Aggregates of a whole encoded array.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Decimal128Array, Float64Array, UInt64Array};
use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};
use timepack_codecs::internal::{Mask, NumberType};

use super::reducer::{Reduced, Reducer, Reduction, Run};
use crate::array::chunk::open::Chunk;
use crate::array::column::kind::{Kind, fits_numbers, from_keys, to_numbers};
use crate::array::column::selection::PageRows;
use crate::array::column::stats::Stats;
use crate::array::column::workspace::with_workspace;
use crate::{Error, Result};

/// What [`EncodedArray::aggregate`](crate::EncodedArray::aggregate) computes. Nulls are left out, and
/// all but the count are null if there are no values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aggregate {
    /// The number of values, as `UInt64`.
    Count,
    /// The sum of floats as `Float64`, or of integers and decimals, exactly, as `Decimal128`.
    Sum,
    /// The least number or time. Floats are in IEEE total order.
    Min,
    /// The greatest number or time. Floats are in IEEE total order.
    Max,
}

impl Aggregate {
    pub(crate) fn of(self, chunks: &[Chunk], data_type: &DataType) -> Result<ArrayRef> {
        let reduction = match self {
            Self::Count => {
                let values = chunks
                    .iter()
                    .flat_map(|chunk| &chunk.directory.stats)
                    .map(|stats| stats.values());
                return Ok(Arc::new(UInt64Array::from(vec![values.sum::<u64>()])));
            }
            Self::Sum => Reduction::Sum,
            Self::Min | Self::Max => Reduction::Extreme { greatest: self == Self::Max },
        };
        let number_type = Kind::of(data_type)
            .number_type()
            .filter(|_| self != Self::Sum || data_type.is_numeric());
        let number_type = number_type.ok_or_else(|| {
            Error::invalid(format_args!("{self:?} is not offered for {data_type}"))
        })?;
        let reduced = reduce(chunks, reduction, number_type)?;
        let has_values = reduced.count > 0;
        Ok(match *data_type {
            _ if self != Self::Sum => from_keys(data_type, number_type, &[reduced.key])?,
            _ if number_type.is_float() => {
                Arc::new(Float64Array::from(vec![has_values.then_some(reduced.float_sum)]))
            }
            _ => {
                let scale = if let DataType::Decimal32(_, scale)
                | DataType::Decimal64(_, scale)
                | DataType::Decimal128(_, scale) = *data_type
                {
                    scale
                } else {
                    0
                };
                Arc::new(
                    Decimal128Array::from(vec![has_values.then_some(reduced.integer_sum)])
                        .with_precision_and_scale(DECIMAL128_MAX_PRECISION, scale)?,
                )
            }
        })
    }
}

fn reduce(chunks: &[Chunk], reduction: Reduction, number_type: NumberType) -> Result<Reduced> {
    let mut reducer = Reducer::new(reduction);
    for chunk in chunks {
        for (page, stats) in chunk.directory.stats.iter().enumerate() {
            if reducer.accepts(stats) {
                reducer.add_stats(0, stats, 0, None);
                continue;
            }
            let every_row = PageRows::new(page, Mask::of_range(0..stats.rows as usize));
            let values = with_workspace(|workspace| chunk.read(every_row.as_slice(), workspace))?;
            if !fits_numbers(&values) {
                return Err(Error::invalid(
                    "a decimal needs more than 64 bits; decode the array to aggregate it",
                ));
            }
            let slices: Vec<_> = values
                .nulls()
                .map_or(vec![(0, values.len())], |nulls| nulls.valid_slices().collect());
            let runs: Vec<Run> = slices
                .into_iter()
                .map(|(start, end)| Run { group: 0, values: start..end })
                .collect();
            // Without bounds nothing rules out a NaN.
            let stats = Stats { positive_nan: true, ..stats.clone() };
            reducer.add_runs(&to_numbers(&values), number_type, &runs, &stats, &|_| 0, None);
        }
    }
    Ok(reducer.group(0).clone())
}
