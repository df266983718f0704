//! A table's first rows in time order, with the values of each column that might name series numbered.

use arrow::datatypes::{DataType, Field, Fields};

use super::head::Head;
use crate::Result;
use crate::array::column::kind::Kind;
use crate::array::options::TablePlan;
use crate::array::plain::dictionaries::join;
use crate::folder::sort::numbering::Numbering;
use crate::folder::sort::order::time_keys;

const MOST_LABELS: usize = 32;

/// A pause is as long as this many of the clock's steps.
const PAUSE_STEPS: u64 = 32;

/// What a column of plain numbers is called if it holds the time.
const CLOCK_NAMES: [&str; 8] =
    ["ts", "t", "time", "timestamp", "date", "datetime", "epoch", "tick"];

/// The rows, grouped by the values of some columns.
#[derive(Clone)]
pub(super) struct Groups {
    /// The group of each row, in time order.
    pub of_rows: Vec<u32>,
    pub count: usize,
}

impl Groups {
    /// The groups of rows that agree in both.
    pub fn split_by(&self, other: &Self) -> Self {
        if self.count == 1 {
            return other.clone();
        }
        let mut pairs = Numbering::default();
        Self { of_rows: pairs.number_pairs(&self.of_rows, &other.of_rows), count: pairs.len() }
    }

    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.count];
        self.of_rows.iter().for_each(|&group| sizes[group as usize] += 1);
        sizes
    }

    /// How many stretches of one group follow each other in time.
    pub fn stretches(&self) -> usize {
        self.of_rows.chunk_by(PartialEq::eq).count()
    }
}

/// A column whose type could name series.
pub(super) struct Label {
    pub column: usize,
    /// Integers are as often measurements.
    pub is_integer: bool,
    pub groups: Groups,
    /// How many stretches of one value there are in the rows as they arrived.
    pub arrival_stretches: usize,
}

pub(super) struct Sample {
    /// The rows of the head, in time order. Without a clock, that is as they arrived.
    pub rows: Vec<u32>,
    /// The column that holds the time, and its keys in order.
    pub clock: Option<(usize, Vec<u64>)>,
    /// Integers come last.
    pub labels: Vec<Label>,
}

impl Sample {
    /// `head` must have rows.
    pub fn of(head: &Head, plan: &TablePlan) -> Result<Self> {
        let fields = head.schema.fields();
        let mut rows = Vec::from_iter(0..head.rows() as u32);
        let mut clock = None;
        if let Some(column) = plan.time.or_else(|| likely_clock(fields)) {
            let times = time_keys(&join(&head.pieces(column))?)?;
            rows.sort_by_key(|&row| times[row as usize]);
            clock = Some((column, rows.iter().map(|&row| times[row as usize]).collect()));
        }

        let may_name = |&column: &usize| {
            let name = fields[column].name();
            is_label(fields[column].data_type())
                && clock.as_ref().is_none_or(|clock| clock.0 != column)
                && plan.max_errors.iter().all(|lossy| lossy.0 != column)
                // Options name columns, and a name means the first that has it.
                && fields.find(name).is_some_and(|first| first.0 == column)
        };
        let mut columns = Vec::from_iter(0..fields.len());
        columns.sort_by_key(|&column| fields[column].data_type().is_integer());
        let label = |column: usize| {
            let (mut numbering, mut numbers) = (Numbering::default(), Vec::new());
            for piece in head.pieces(column) {
                numbers.append(&mut numbering.number(&piece)?);
            }
            let of_rows = rows.iter().map(|&row| numbers[row as usize]).collect();
            Ok(Label {
                column,
                is_integer: fields[column].data_type().is_integer(),
                groups: Groups { of_rows, count: numbering.len() },
                arrival_stretches: numbers.chunk_by(PartialEq::eq).count(),
            })
        };
        let labels = columns.into_iter().filter(may_name).take(MOST_LABELS).map(label);
        Ok(Self { labels: labels.collect::<Result<_>>()?, rows, clock })
    }

    /// The rows grouped by all of `labels`.
    pub fn groups_of(&self, labels: &[&Label]) -> Groups {
        let all = Groups { of_rows: vec![0; self.rows.len()], count: 1 };
        labels.iter().fold(all, |groups, label| groups.split_by(&label.groups))
    }

    /// The group of each row, as the rows arrived.
    pub fn as_arrived(&self, groups: &Groups) -> Vec<u32> {
        let mut arrived = vec![0; self.rows.len()];
        self.rows
            .iter()
            .zip(&groups.of_rows)
            .for_each(|(&row, &group)| arrived[row as usize] = group);
        arrived
    }

    /// How many different times the rows have. Without a clock, each has its own.
    pub fn instants(&self) -> usize {
        self.clock.as_ref().map_or(self.rows.len(), |clock| clock.1.chunk_by(PartialEq::eq).count())
    }

    /// Whether each group's rows go on as the last group's ended, as those of a year or a day do.
    pub fn runs_on(&self, groups: &Groups) -> bool {
        let Some((_, times)) = &self.clock else { return false };
        let step = |row: usize| times[row] - times[row - 1];
        let starts = (2..times.len()).filter(|&row| groups.of_rows[row] != groups.of_rows[row - 1]);
        let pauses = starts.filter(|&row| step(row) / PAUSE_STEPS > step(row - 1));
        groups.stretches() == groups.count && 2 * pauses.count() < groups.count
    }

    /// Whether nearly every row comes one and the same step after the last, as those of one series do.
    pub fn keeps_one_beat(&self) -> bool {
        let Some((_, times)) = &self.clock else { return false };
        let beats = times.windows(3).filter(|at| at[0] < at[1] && at[1] - at[0] == at[2] - at[1]);
        10 * beats.count() >= 9 * times.len().saturating_sub(2)
    }
}

fn is_label(data_type: &DataType) -> bool {
    data_type.is_integer()
        || Kind::of(data_type) == Kind::Text
        || matches!(data_type, DataType::Dictionary(..) | DataType::FixedSizeBinary(_))
}

/// In a table without a time column, one that must not be taken for a label.
fn likely_clock(fields: &Fields) -> Option<usize> {
    let is_clock = |field: &Field| match field.data_type() {
        DataType::Date32 | DataType::Date64 => true,
        other => {
            Kind::of(other).number_type().is_some()
                && CLOCK_NAMES.iter().any(|name| field.name().eq_ignore_ascii_case(name))
        }
    };
    fields.iter().position(|field| is_clock(field))
}
