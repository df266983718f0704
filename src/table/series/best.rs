//! Dropping the rows that cannot be among the best few of their partition, before a window ranks them.

use arrow::array::{Array, BooleanBufferBuilder};
use arrow::compute::{SortOptions, partition};
use datafusion::error::Result;
use timepack_codecs::internal::NumberType;

use crate::array::column::kind::to_keys;
use crate::array::plain::runs::{Runs, Values, ranges};
use crate::table::scan::formula::Formula;

#[derive(Debug)]
pub(super) struct Best {
    /// The keys of the partitions.
    pub keys: Vec<Formula>,
    /// The first key of the order.
    pub value: Formula,
    pub number_type: NumberType,
    pub options: SortOptions,
    /// At least one.
    pub count: usize,
}

impl Best {
    /// Where the stretches of rows end that are all in one partition.
    fn stretches(&self, runs: &Runs) -> Result<Vec<usize>> {
        let mut ends = vec![runs.len()];
        for key in &self.keys {
            let values = key.evaluate(runs)?;
            let own = partition(std::slice::from_ref(values.array()))?.ranges();
            ends.extend(own.iter().map(|same| match values {
                Values::PerRun(_) => runs.ends[same.end - 1],
                Values::PerRow(_) => same.end,
            }));
        }
        ends.sort();
        ends.dedup();
        Ok(ends)
    }

    /// A row stays unless `count` others of its stretch come before it, whatever later keys say.
    pub fn keep(&self, runs: Runs) -> Result<Option<Runs>> {
        let values = self.value.evaluate(&runs)?.rows(&runs.ends)?;
        let mut ranks = to_keys(&values, self.number_type);
        if self.options.descending {
            ranks.iter_mut().for_each(|rank| *rank = !*rank);
        }
        if let Some(valid) = values.nulls() {
            let null = if self.options.nulls_first { 0 } else { u64::MAX };
            (!valid.inner()).set_indices().for_each(|row| ranks[row] = null);
        }
        let (mut kept, mut best) = (BooleanBufferBuilder::new(ranks.len()), Vec::new());
        kept.append_n(ranks.len(), false);
        for rows in ranges(&self.stretches(&runs)?) {
            // The two zeros of a float have neighbouring keys, and may tie.
            let worst = self
                .worst_kept(&ranks[rows.clone()], &mut best)
                .saturating_add(self.number_type.is_float().into());
            rows.filter(|&row| ranks[row] <= worst).for_each(|row| kept.set_bit(row, true));
        }
        Ok(runs.filter(kept.finish())?)
    }

    /// The least rank that `count` of `ranks` reach. `best` is room to work in.
    fn worst_kept(&self, ranks: &[u64], best: &mut Vec<u64>) -> u64 {
        let mut worst = u64::MAX;
        best.clear();
        for block in ranks.chunks(self.count.max(256)) {
            best.extend(block.iter().filter(|&&rank| rank < worst));
            if best.len() >= self.count {
                worst = *best.select_nth_unstable(self.count - 1).1;
                best.truncate(self.count);
            }
        }
        worst
    }
}
