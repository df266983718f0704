//! Sharing one file among partitions by the rows that its statistics leave to be read.

use std::ops::Range;

use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::FileGroup;

use super::file_plan::FilePlan;
use crate::array::condition::Condition;
use crate::file::open_file::OpenFile;
use crate::file::root::Stripe;

/// For fewer chunks than this, starting a partition costs more than it saves.
const LEAST_CHUNKS: usize = 2;

/// DataFusion splits a file at arbitrary bytes. A chunk belongs to the part in which its first row
/// would lie if rows were spread evenly over the file.
pub(super) fn owned_rows(file: &OpenFile, part: &PartitionedFile) -> Range<u64> {
    let root = file.root();
    let boundary = |byte: u64| {
        let row = (u128::from(byte) * u128::from(root.rows()))
            .div_ceil(part.object_meta.size.max(1).into()) as u64;
        let stripe =
            root.stripes.get(root.stripes.partition_point(|stripe| stripe.rows.end <= row));
        let next_start = |stripe: &Stripe| {
            stripe
                .chunks()
                .map(|rows| rows.start)
                .find(|&start| start >= row)
                .unwrap_or(stripe.rows.end)
        };
        stripe.map_or(root.rows(), next_start)
    };
    let (start, end) = part.range();
    boundary(start)..boundary(end)
}

/// Cuts the whole file `part` into up to `partitions` ranges with about as much work in each.
pub(super) fn split(plan: &FilePlan, part: &PartitionedFile, partitions: usize) -> Vec<FileGroup> {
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
