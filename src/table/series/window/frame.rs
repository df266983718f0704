//! The rows that a window function sees from each row.

use std::ops::Range;

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{WindowFrame, WindowFrameBound, WindowFrameUnits};

use crate::table::pushdown::cast::interval_ticks;

/// The place in the window's order of a row whose time is null. It is far from every time.
pub(super) const NULL_PLACE: i128 = 1 << 100;

/// Each end is a distance from the row, or `None` for the end of the partition.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    /// Distances are in the ticks of the time, not in rows.
    pub is_by_time: bool,
    pub start: Option<i64>,
    pub end: Option<i64>,
}

/// `distance` in the ticks of `time`, if that is exact.
fn ticks(distance: &ScalarValue, time: &DataType) -> Option<i64> {
    if time.is_integer() && distance.data_type().is_integer() {
        return distance.cast_to(&DataType::Int64).ok()?.try_into().ok();
    }
    interval_ticks(distance, time)
}

impl Frame {
    pub fn of_rows(start: i64, end: i64) -> Self {
        Self { is_by_time: false, start: Some(start), end: Some(end) }
    }

    /// The whole partition.
    pub const WHOLE: Self = Self { is_by_time: false, start: None, end: None };

    /// The row and its peers.
    pub const PEERS: Self = Self { is_by_time: true, start: Some(0), end: Some(0) };

    /// `time` is the type of the window's order, if it has one.
    pub fn of(frame: &WindowFrame, time: Option<&DataType>) -> Option<Self> {
        let measure = match (frame.units, time) {
            (WindowFrameUnits::Rows, _) => &DataType::Int64,
            (WindowFrameUnits::Range, Some(time)) => time,
            _ => return None,
        };
        let distance = |bound: &WindowFrameBound| match bound {
            _ if bound.is_unbounded() => Some(None),
            WindowFrameBound::CurrentRow => Some(Some(0)),
            WindowFrameBound::Preceding(distance) => {
                ticks(distance, measure)?.checked_neg().map(Some)
            }
            WindowFrameBound::Following(distance) => ticks(distance, measure).map(Some),
        };
        let is_by_time = frame.units == WindowFrameUnits::Range;
        Some(Self {
            is_by_time,
            start: distance(&frame.start_bound)?,
            end: distance(&frame.end_bound)?,
        })
    }

    /// The frame of `row` in `partition`. `places` ascend within it, and are needed only by time.
    pub fn at(self, row: usize, partition: &Range<usize>, places: &[i128]) -> Range<usize> {
        let edge = |distance: i64, beyond: i64| match self.is_by_time {
            true => {
                let bound = places[row] + i128::from(distance) + i128::from(beyond);
                let bound = if places[row].abs() == NULL_PLACE {
                    places[row] + i128::from(beyond)
                } else {
                    bound
                };
                partition.start + places[partition.clone()].partition_point(|&place| place < bound)
            }
            false => (row as i64)
                .saturating_add(distance)
                .saturating_add(beyond)
                .clamp(partition.start as i64, partition.end as i64) as usize,
        };
        let start = self.start.map_or(partition.start, |distance| edge(distance, 0));
        start..self.end.map_or(partition.end, |distance| edge(distance, 1)).max(start)
    }

    /// Gives `visit` the frame of each row of `partition` in turn. Neither end ever moves back.
    #[inline]
    pub fn each(
        self,
        partition: &Range<usize>,
        places: &[i128],
        mut visit: impl FnMut(Range<usize>),
    ) {
        if !self.is_by_time {
            return partition.clone().for_each(|row| visit(self.at(row, partition, places)));
        }
        let mut frame =
            partition.start..if self.end.is_some() { partition.start } else { partition.end };
        for &own in &places[partition.clone()] {
            let advance = |edge: &mut usize, distance: i64, beyond: i128| {
                let bound =
                    own + beyond + if own.abs() == NULL_PLACE { 0 } else { i128::from(distance) };
                while *edge < partition.end && places[*edge] < bound {
                    *edge += 1;
                }
            };
            self.start.into_iter().for_each(|distance| advance(&mut frame.start, distance, 0));
            self.end.into_iter().for_each(|distance| advance(&mut frame.end, distance, 1));
            visit(frame.start..frame.end.max(frame.start));
        }
    }
}
