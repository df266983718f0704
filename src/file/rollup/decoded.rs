//! The selected rows of a page, as plain numbers.

use std::borrow::Cow;

use arrow::array::Array;
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::ArrowNativeType;
use hashbrown::HashMap;
use timepack_codecs::Workspace;
use timepack_codecs::internal::NumberType;

use crate::array::chunk::open::Chunk;
use crate::array::column::kind::{Kind, to_numbers, with_number};
use crate::array::column::selection::PageRows;
use crate::array::column::stats::Stats;
use crate::array::filter::evaluation::Chunks;
use crate::array::reduce::reducer::{Reduced, Reducer, Reduction, Run};
use crate::file::read::candidate::Candidate;
use crate::{Error, Result};

/// The columns of a page. Each is kept only from its first use to its last, so that a rollup of many
/// columns stays in the CPU's cache.
pub(super) struct PageColumns<'a> {
    candidate: &'a Candidate,
    selected: &'a PageRows,
    workspace: &'a mut Workspace,
    /// The uses left of each column, and its values once it has had one.
    columns: HashMap<usize, (usize, Option<Decoded>)>,
}

impl<'a> PageColumns<'a> {
    pub fn new(
        candidate: &'a Candidate,
        selected: &'a PageRows,
        uses: impl Iterator<Item = usize>,
        workspace: &'a mut Workspace,
    ) -> Self {
        let mut columns: HashMap<_, (usize, _)> = HashMap::new();
        uses.for_each(|column| columns.entry(column).or_default().0 += 1);
        Self { candidate, selected, workspace, columns }
    }

    pub fn take(&mut self, column: usize) -> Result<Decoded> {
        let (uses, kept) = self.columns.entry(column).or_default();
        let decoded = match kept.take() {
            Some(decoded) => decoded,
            None => Decoded::new(self.candidate.chunk(column)?, self.selected, self.workspace)
                .map_err(|error| self.candidate.locate(column, error))?,
        };
        *uses = uses.saturating_sub(1);
        *kept = (*uses > 0).then(|| decoded.clone());
        Ok(decoded)
    }
}

/// The values of one column. Text is left as ranks in its dictionary.
#[derive(Clone)]
pub(super) struct Decoded {
    pub values: Buffer,
    pub nulls: Option<NullBuffer>,
    pub number_type: NumberType,
}

impl Decoded {
    fn new(chunk: &Chunk, selected: &PageRows, workspace: &mut Workspace) -> Result<Self> {
        let number_type = chunk
            .directory
            .layout
            .page_number_type()
            .ok_or_else(|| Error::damaged("the index misdescribes a chunk"))?;
        let (values, nulls) = chunk.read_numbers(std::slice::from_ref(selected), workspace)?;
        Ok(Self { values, nulls, number_type })
    }

    pub fn of_array(array: &dyn Array) -> Result<Self> {
        let number_type = Kind::of(array.data_type())
            .number_type()
            .ok_or_else(|| Error::invalid("a computed value is not a number"))?;
        Ok(Self { values: to_numbers(array), nulls: array.nulls().cloned(), number_type })
    }

    pub fn has_nan(&self) -> bool {
        fn any_nan<T: ArrowNativeType>(values: &[T]) -> bool {
            values.iter().fold(false, |any, value| any | value.partial_cmp(value).is_none())
        }
        with_number!(self.number_type, |T| any_nan(self.values.typed_data::<T>()))
    }

    /// `runs` without their nulls.
    pub fn valid<'a>(&self, runs: &'a [Run]) -> Cow<'a, [Run]> {
        if self.nulls.is_none() {
            return runs.into();
        }
        self.cut_at_nulls(runs)
            .into_iter()
            .filter_map(|(run, is_valid)| is_valid.then_some(run))
            .collect()
    }

    /// `runs`, cut where nulls begin and end, each marked with whether it holds values.
    pub fn cut_at_nulls(&self, runs: &[Run]) -> Vec<(Run, bool)> {
        let Some(nulls) = &self.nulls else {
            return runs.iter().map(|run| (run.clone(), true)).collect();
        };
        let (mut cut, mut slices) = (Vec::new(), nulls.valid_slices().peekable());
        for run in runs {
            let mut start = run.values.start;
            while start < run.values.end {
                while slices.next_if(|slice| slice.1 <= start).is_some() {}
                let (end, is_valid) = match slices.peek() {
                    Some(&(first, end)) if first <= start => (end, true),
                    next => (next.map_or(usize::MAX, |slice| slice.0), false),
                };
                cut.push((
                    Run { group: run.group, values: start..end.min(run.values.end) },
                    is_valid,
                ));
                start = end.min(run.values.end);
            }
        }
        cut
    }
}

/// The `reduction` of the `wanted` numbers in each of `runs`, whatever their groups.
pub(crate) fn reduce_runs(
    numbers: &dyn Array,
    wanted: Option<&NullBuffer>,
    runs: &[Run],
    reduction: Reduction,
) -> Result<Vec<Reduced>> {
    let mut decoded = Decoded::of_array(numbers)?;
    decoded.nulls = NullBuffer::union(decoded.nulls.as_ref(), wanted);
    let has_nan = matches!(reduction, Reduction::Extreme { .. }) && decoded.has_nan();
    let stats = Stats { positive_nan: has_nan, ..Stats::default() };
    let own = |(group, run): (usize, &Run)| Run { group, values: run.values.clone() };
    let (runs, mut reducer) =
        (Vec::from_iter(runs.iter().enumerate().map(own)), Reducer::new(reduction));
    reducer.groups.resize_with(runs.len(), Reduced::default);
    reducer.add_runs(
        &decoded.values,
        decoded.number_type,
        &decoded.valid(&runs),
        &stats,
        &|_| 0,
        None,
    );
    Ok(reducer.groups)
}
