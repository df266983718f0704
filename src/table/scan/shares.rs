//! Sharing one file among partitions by the rows that its statistics leave to be read.

use std::ops::Range;

use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::FileGroup;

use super::file_plan::FilePlan;
use crate::array::filter::condition::Condition;
use crate::file::index::root::Stripe;

/// For fewer chunks than this, starting a partition costs more than it saves.
const LEAST_CHUNKS: usize = 2;

/// A chunk that statistics leave in doubt is taken to pass one row in this many.
const DOUBTFUL_SHARE: u64 = 8;

/// Cuts the whole file `part` into up to `partitions` ranges with about as much work in each.
pub(crate) fn split(plan: &FilePlan, part: &PartitionedFile, partitions: usize) -> Vec<FileGroup> {
    let (starts, size) = (live_chunks(plan), part.object_meta.size);
    let partitions = partitions.min(starts.len() / LEAST_CHUNKS).max(1);
    let byte_of = |partition: usize| match partition {
        0 => 0,
        _ if partition == partitions => size,
        _ => {
            (u128::from(starts[partition * starts.len() / partitions]) * u128::from(size)
                / u128::from(plan.file.root().rows())) as u64
        }
    };
    let share = |partition: usize| {
        part.clone().with_range(byte_of(partition) as i64, byte_of(partition + 1) as i64)
    };
    (0..partitions).map(|partition| FileGroup::new(vec![share(partition)])).collect()
}

/// The chunks that may match as far as the index in memory can tell, and whether all their rows do.
fn candidates(plan: &FilePlan) -> impl Iterator<Item = (Range<u64>, bool)> {
    let index = &plan.file.index;
    let of_stripe = |(number, stripe): (usize, &Stripe)| {
        let rest = index.settle(&plan.condition, |column| Some(&stripe.columns[column].stats));
        if rest == Condition::Always(false) {
            return Vec::new();
        }
        let entries = index.loaded_entries(number, &rest.columns());
        let judge = |(chunk, rows): (usize, Range<u64>)| match index
            .settle(&rest, |column| Some(&entries.get(&(number, column))?[chunk].stats))
        {
            Condition::Always(false) => None,
            left => Some((rows, left == Condition::Always(true))),
        };
        stripe.chunks().enumerate().filter_map(judge).collect()
    };
    index.root.stripes.iter().enumerate().flat_map(of_stripe)
}

/// The first row of each chunk that may match.
pub(crate) fn live_chunks(plan: &FilePlan) -> Vec<u64> {
    candidates(plan).map(|(rows, _)| rows.start).collect()
}

/// A guess at the rows that match, which stops counting at `enough`.
pub(crate) fn likely_rows(plan: &FilePlan, enough: u64) -> u64 {
    let mut likely = 0;
    for (rows, is_whole) in candidates(plan) {
        likely += (rows.end - rows.start) / if is_whole { 1 } else { DOUBTFUL_SHARE };
        if likely >= enough {
            break;
        }
    }
    likely
}

/// The rows of the chunks that may match.
pub(crate) fn live_rows(plan: &FilePlan) -> u64 {
    candidates(plan).map(|(rows, _)| rows.end - rows.start).sum()
}
