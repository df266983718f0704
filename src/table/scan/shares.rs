//! Sharing one file among partitions by the rows that its statistics leave to be read.

use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::FileGroup;

use super::file_plan::FilePlan;
use crate::array::filter::condition::Condition;

/// For fewer chunks than this, starting a partition costs more than it saves.
const LEAST_CHUNKS: usize = 2;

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

/// The first row of each chunk that may match, as far as the index in memory can tell.
fn live_chunks(plan: &FilePlan) -> Vec<u64> {
    let (index, mut starts) = (&plan.file.index, Vec::new());
    for (number, stripe) in index.root.stripes.iter().enumerate() {
        let rest = index.settle(&plan.condition, |column| Some(&stripe.columns[column].stats));
        if rest == Condition::Always(false) {
            continue;
        }
        let entries = index.loaded_entries(number, &rest.columns());
        let is_live = |chunk: usize| {
            index.settle(&rest, |column| Some(&entries.get(&(number, column))?[chunk].stats))
                != Condition::Always(false)
        };
        starts.extend(
            stripe
                .chunks()
                .enumerate()
                .filter(|(chunk, _)| is_live(*chunk))
                .map(|(_, rows)| rows.start),
        );
    }
    starts
}
