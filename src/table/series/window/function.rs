//! One window function, evaluated on many rows at once.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, Float64Array, Int64Array, MutableArrayData, RecordBatch, RecordBatchOptions,
    UInt64Array, make_array,
};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::error::{DataFusionError, Result};
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::functions_window::lead_lag::WindowShift;
use datafusion::functions_window::rank::Rank;
use datafusion::functions_window::row_number::RowNumber;
use datafusion::physical_expr::window::{
    PlainAggregateWindowExpr, SlidingAggregateWindowExpr, WindowExpr,
};
use datafusion::physical_plan::windows::WindowUDFExpr;
use timepack_codecs::Number;
use timepack_codecs::internal::NumberType;

use super::filling::{Filler, function_call};
use super::frame::Frame;
use super::sliding::Fold;
use crate::array::column::kind::{Kind, from_numbers, to_keys, to_numbers, with_number};
use crate::array::plain::dictionaries::join;
use crate::array::plain::runs::Runs;
use crate::table::pushdown::translate::{Expression, constant};
use crate::table::scan::formula::Formula;

#[derive(Clone, Copy, Debug)]
enum Total {
    Count,
    FloatSum,
    Average,
    /// It wraps, as DataFusion's does.
    IntegerSum,
    Extreme {
        greatest: bool,
        number_type: NumberType,
    },
}

#[derive(Debug)]
enum Method {
    RowNumber,
    Rank {
        is_dense: bool,
    },
    /// The value so many rows on, or else the default.
    Shift(Formula, i64, ScalarValue),
    Aggregate(Formula, Total),
    Fill(Filler),
    /// DataFusion's own code, on one whole partition at a time.
    Other(Arc<dyn WindowExpr>, SchemaRef),
}

#[derive(Debug)]
pub(in crate::table::series) struct Function {
    method: Method,
    /// The rows that must be at hand, apart from those that a [`Carry`] stands for.
    pub(super) frame: Frame,
}

/// What a function keeps of the rows of a partition that are no longer at hand.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Carry {
    count: u64,
    /// The key of their aggregate.
    total: Option<u64>,
}

/// Rows in the window's order.
pub(super) struct Gathered<'a> {
    pub rows: &'a Runs,
    pub partitions: &'a [Range<usize>],
    /// Each row's place in the order, if any frame is by time.
    pub places: &'a [i128],
}

/// DataFusion shows these settings only in the text of its types. If that changes, nothing is
/// plain, and its own code runs.
fn ends_plainly(expression: &dyn std::fmt::Debug, ending: &str) -> bool {
    format!("{expression:?}").ends_with(ending)
}

/// Whether `expression` is `row_number` or `rank`, which no later row affects.
pub(in crate::table::series) fn counts_earlier_rows(expression: &dyn WindowExpr) -> bool {
    function_call(expression).map(WindowUDFExpr::fun).is_some_and(|function| {
        function.inner().is::<RowNumber>()
            || function.inner().is::<Rank>() && function.name() == "rank"
    })
}

fn standard(expression: &dyn WindowExpr, schema: &Schema, is_tag: &[bool]) -> Option<Function> {
    let call = function_call(expression)?;
    let (function, name) = (call.fun().inner(), call.fun().name());
    if function.is::<RowNumber>() {
        return Some(Function { method: Method::RowNumber, frame: Frame::of_rows(0, 0) });
    }
    if function.is::<Rank>() && name != "percent_rank" && !expression.order_by().is_empty() {
        return Some(Function {
            method: Method::Rank { is_dense: name == "dense_rank" },
            frame: Frame::PEERS,
        });
    }
    (function.is::<WindowShift>()
        && ends_plainly(call, "is_reversed: false, ignore_nulls: false }"))
    .then_some(())?;
    let (value, rest) = call.args().split_first()?;
    let data_type = value
        .data_type(schema)
        .ok()
        .filter(|own| Kind::of(own) != Kind::Other && !matches!(own, DataType::Dictionary(..)))?;
    let literal = |argument: &Expression, data_type| constant(argument)?.cast_to(data_type).ok();
    let distance = rest
        .first()
        .map_or(Some(1), |rows| i64::try_from(literal(rows, &DataType::Int64)?).ok())?;
    let distance = if name == "lag" { distance.checked_neg()? } else { distance };
    let default = rest.get(1).map_or_else(
        || ScalarValue::try_from(&data_type).ok(),
        |value| literal(value, &data_type),
    )?;
    let method = Method::Shift(Formula::new(value, schema, is_tag).ok()?, distance, default);
    Some(Function { method, frame: Frame::of_rows(distance.min(0), distance.max(0)) })
}

fn aggregate(expression: &dyn WindowExpr, schema: &Schema, is_tag: &[bool]) -> Option<Function> {
    let any = expression.as_any();
    let plain =
        any.downcast_ref::<PlainAggregateWindowExpr>().map(|call| call.get_aggregate_expr());
    let call = plain.or(any
        .downcast_ref::<SlidingAggregateWindowExpr>()
        .map(|call| call.get_aggregate_expr()))?;
    (!call.is_distinct() && ends_plainly(&expression, "filter: None }")).then_some(())?;
    let ([argument], function) = (&call.expressions()[..], call.fun().inner()) else { return None };
    let data_type = argument.data_type(schema).ok()?;
    let total = match data_type {
        _ if function.is::<Count>() => Total::Count,
        DataType::Float64 if function.is::<Avg>() => Total::Average,
        DataType::Float64 if function.is::<Sum>() => Total::FloatSum,
        DataType::Int64 | DataType::UInt64 if function.is::<Sum>() => Total::IntegerSum,
        _ if (function.is::<Min>() || function.is::<Max>())
            && data_type.is_primitive()
            && !data_type.is_decimal() =>
        {
            Total::Extreme {
                greatest: function.is::<Max>(),
                number_type: Kind::of(&data_type).number_type()?,
            }
        }
        _ => return None,
    };
    let time =
        expression.order_by().last().map(|key| key.expr.data_type(schema)).transpose().ok()?;
    let frame = Frame::of(expression.get_window_frame(), time.as_ref())?;
    Some(Function {
        method: Method::Aggregate(Formula::new(argument, schema, is_tag).ok()?, total),
        frame,
    })
}

impl Function {
    /// `is_time` says whether an expression is what the rows ascend by.
    pub fn new(
        expression: &Arc<dyn WindowExpr>,
        schema: &SchemaRef,
        is_tag: &[bool],
        is_time: &dyn Fn(&Expression) -> bool,
    ) -> Self {
        let filler = Filler::of(expression.as_ref(), schema, is_tag, is_time);
        let own = (filler.map(|filler| Self { method: Method::Fill(filler), frame: Frame::PEERS }))
            .or_else(|| standard(expression.as_ref(), schema, is_tag))
            .or_else(|| aggregate(expression.as_ref(), schema, is_tag));
        own.unwrap_or_else(|| Self {
            method: Method::Other(expression.clone(), schema.clone()),
            frame: Frame::WHOLE,
        })
    }

    pub fn is_row_number(&self) -> bool {
        matches!(self.method, Method::RowNumber)
    }

    pub fn is_own(&self) -> bool {
        !matches!(self.method, Method::Other(..))
    }

    pub(super) fn filler(&self) -> Option<&Filler> {
        if let Method::Fill(filler) = &self.method { Some(filler) } else { None }
    }

    /// The result for each row. `carry` is of the first partition. It gains the first `forgotten`
    /// rows, which are then all of that partition and end between peers.
    pub(super) fn evaluate(
        &self,
        gathered: &Gathered,
        carry: &mut Carry,
        forgotten: usize,
    ) -> Result<ArrayRef> {
        let Gathered { rows, partitions, places } = *gathered;
        let values =
            |formula: &Formula| Ok::<_, DataFusionError>(formula.evaluate(rows)?.rows(&rows.ends)?);
        let earlier = carry.count;
        let before = |partition: &Range<usize>| if partition.start == 0 { earlier } else { 0 };
        match &self.method {
            Method::RowNumber => {
                let mut numbers = Vec::with_capacity(rows.len());
                for partition in partitions {
                    numbers.extend(
                        before(partition) + 1..before(partition) + 1 + partition.len() as u64,
                    );
                }
                carry.count += forgotten as u64;
                Ok(Arc::new(UInt64Array::from(numbers)))
            }
            &Method::Rank { is_dense } => {
                let mut ranks = Vec::with_capacity(rows.len());
                for partition in partitions {
                    let mut next = before(partition) + 1;
                    for peers in places[partition.clone()].chunk_by(PartialEq::eq) {
                        ranks.resize(ranks.len() + peers.len(), next);
                        next += if is_dense { 1 } else { peers.len() as u64 };
                    }
                }
                carry.count = ranks[forgotten] - 1;
                Ok(Arc::new(UInt64Array::from(ranks)))
            }
            Method::Shift(formula, distance, default) => {
                shift(&values(formula)?, partitions, *distance, default)
            }
            Method::Aggregate(formula, total) => {
                self.totals(*total, &values(formula)?, gathered, carry, forgotten)
            }
            Method::Fill(filler) => filler.evaluate(rows, partitions),
            Method::Other(expression, schema) => {
                let columns = (0..schema.fields().len()).map(|column| rows.rows_of(column));
                let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
                let batch = RecordBatch::try_new_with_options(
                    schema.clone(),
                    columns.collect::<Result<_, _>>()?,
                    &options,
                )?;
                let each = partitions
                    .iter()
                    .map(|rows| expression.evaluate(&batch.slice(rows.start, rows.len())));
                Ok(join(&each.collect::<Result<Vec<_>>>()?)?)
            }
        }
    }

    fn totals(
        &self,
        total: Total,
        values: &ArrayRef,
        gathered: &Gathered,
        carry: &mut Carry,
        forgotten: usize,
    ) -> Result<ArrayRef> {
        let (len, nulls) =
            (values.len(), values.logical_nulls().filter(|nulls| nulls.null_count() > 0));
        let counts = self.counts(nulls.as_ref(), gathered, carry, forgotten);
        let has_empty_frames = counts.contains(&0);
        let filled =
            has_empty_frames.then(|| NullBuffer::from_iter(counts.iter().map(|&count| count > 0)));
        let mut framed = Framed { frame: self.frame, gathered, nulls, carry, forgotten };
        let results: Buffer = match total {
            Total::Count => return Ok(Arc::new(Int64Array::from(counts))),
            Total::FloatSum | Total::Average => {
                let terms = ScalarBuffer::<f64>::from(to_numbers(values)).to_vec();
                let mut sums =
                    framed.fold(terms, Fold { nothing: 0.0, combine: |a: f64, b| a + b });
                if let Total::Average = total {
                    sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= count as f64);
                }
                return Ok(Arc::new(Float64Array::new(sums.into(), filled)));
            }
            Total::IntegerSum => {
                let terms = ScalarBuffer::<u64>::from(to_numbers(values)).to_vec();
                Buffer::from_vec(
                    framed.fold(terms, Fold { nothing: 0, combine: u64::wrapping_add }),
                )
            }
            Total::Extreme { greatest, number_type } => {
                let keys = match (to_keys(values, number_type), greatest) {
                    (keys, true) => framed.fold(keys, Fold { nothing: 0, combine: u64::max }),
                    (keys, false) => {
                        framed.fold(keys, Fold { nothing: u64::MAX, combine: u64::min })
                    }
                };
                with_number!(number_type, |T| keys.into_iter().map(T::from_key).collect())
            }
        };
        Ok(from_numbers(values.data_type(), results, len, filled)?)
    }

    /// The values in each row's frame that are not null.
    fn counts(
        &self,
        nulls: Option<&NullBuffer>,
        gathered: &Gathered,
        carry: &mut Carry,
        forgotten: usize,
    ) -> Vec<i64> {
        let mut valid = 0;
        let so_far = |is_valid| {
            valid += usize::from(is_valid);
            valid
        };
        let before: Vec<usize> = nulls
            .map_or_else(Vec::new, |nulls| [false].into_iter().chain(nulls).map(so_far).collect());
        let count = |rows: Range<usize>| if before.is_empty() { rows.len() } else { before[rows.end] - before[rows.start] } as i64;
        let mut counts = Vec::with_capacity(gathered.rows.len());
        for partition in gathered.partitions {
            let earlier = if partition.start == 0 && self.frame.start.is_none() {
                carry.count as i64
            } else {
                0
            };
            self.frame.each(partition, gathered.places, |rows| counts.push(earlier + count(rows)));
        }
        carry.count += count(0..forgotten) as u64;
        counts
    }
}

/// The rows whose frames are to be aggregated.
struct Framed<'a> {
    frame: Frame,
    gathered: &'a Gathered<'a>,
    nulls: Option<NullBuffer>,
    carry: &'a mut Carry,
    forgotten: usize,
}

impl Framed<'_> {
    fn fold<T: Number>(
        &mut self,
        mut terms: Vec<T>,
        fold: Fold<T, impl Fn(T, T) -> T + Copy>,
    ) -> Vec<T> {
        if let Some(nulls) = &self.nulls {
            (!nulls.inner()).set_indices().for_each(|row| terms[row] = fold.nothing);
        }
        let earlier = self.carry.total.map_or(fold.nothing, T::from_key);
        self.carry.total = Some(fold.all(earlier, &terms[..self.forgotten]).to_key());
        fold.frames(&terms, self.frame, self.gathered.partitions, self.gathered.places, earlier)
    }
}

fn shift(
    values: &ArrayRef,
    partitions: &[Range<usize>],
    distance: i64,
    default: &ScalarValue,
) -> Result<ArrayRef> {
    let reach = distance.unsigned_abs().min(values.len() as u64) as usize;
    let sources = [values.to_data(), default.to_array_of_size(reach)?.to_data()];
    let mut shifted = MutableArrayData::new(sources.iter().collect(), true, values.len());
    for rows in partitions {
        let outside = reach.min(rows.len());
        if distance < 0 {
            shifted.try_extend(1, 0, outside)?;
            shifted.try_extend(0, rows.start, rows.end - outside)?;
        } else {
            shifted.try_extend(0, rows.start + outside, rows.end)?;
            shifted.try_extend(1, 0, outside)?;
        }
    }
    Ok(make_array(shifted.freeze()))
}
