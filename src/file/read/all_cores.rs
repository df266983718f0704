//! Reading a local file on all cores. The work is cut by rows, and in a short file by columns too.

use std::iter;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use arrow::array::{RecordBatch, RecordBatchOptions};

use super::options::ReadOptions;
use super::scan::Scan;
use crate::Result;
use crate::file::container::source::at_once;
use crate::file::index::open_file::OpenFile;
use crate::file::threads::{helpers, lock};

/// Waking a helper costs about as much as decoding so many values.
const LEAST_SHARED_VALUES: u64 = 1 << 16;

/// Enough for the threads to end together, though pieces differ in their cost.
const PIECES_A_THREAD: usize = 16;

fn collect(mut scan: Scan) -> Result<Vec<RecordBatch>> {
    iter::from_fn(|| at_once(scan.next_batch()).transpose()).collect()
}

/// The batches that one scan would give.
pub(super) fn read_all(file: &OpenFile, options: &ReadOptions) -> Result<Vec<RecordBatch>> {
    let whole = options.scan(file)?;
    let mut chunks = Vec::from_iter(file.root().stripes.iter().flat_map(|stripe| stripe.chunks()));
    chunks.retain(|rows| whole.selector.overlaps(rows));
    let (width, rows) =
        (whole.schema.fields().len(), chunks.iter().map(|rows| rows.end - rows.start));
    let is_long = rows.sum::<u64>().saturating_mul(width as u64) >= LEAST_SHARED_VALUES;
    let Some(pool) = is_long.then(helpers).transpose()?.flatten() else { return collect(whole) };

    let wanted = PIECES_A_THREAD * (pool.current_num_threads() + 1);
    // Each piece would test the rows again.
    let step = if options.has_predicate() {
        width
    } else {
        (width * chunks.len()).div_ceil(wanted).min(width)
    };
    let groups =
        Vec::from_iter((0..width).step_by(step).map(|first| first..width.min(first + step)));
    let stretches = chunks
        .chunks(chunks.len().div_ceil(wanted))
        .map(|some| some[0].start..some[some.len() - 1].end);
    let pieces: Vec<(Range<u64>, &Range<usize>)> =
        stretches.flat_map(|rows| groups.iter().map(move |group| (rows.clone(), group))).collect();

    let (next, read) = (AtomicUsize::new(0), Mutex::new(Vec::with_capacity(pieces.len())));
    let work = || {
        for at in iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|&at| at < pieces.len())
        {
            let batches = whole.piece(&pieces[at].0, pieces[at].1.clone()).and_then(collect);
            if batches.is_err() {
                next.fetch_max(pieces.len(), Ordering::Relaxed);
            }
            lock(&read).push((at, batches));
        }
    };
    pool.in_place_scope(|scope| {
        (1..pieces.len()).take(pool.current_num_threads()).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    let mut read = read.into_inner().unwrap_or_else(PoisonError::into_inner);
    read.sort_unstable_by_key(|piece| piece.0);
    let read = read.into_iter().map(|piece| piece.1).collect::<Result<Vec<_>>>()?;

    let mut batches = Vec::new();
    for side_by_side in read.chunks(groups.len()) {
        for (at, first) in side_by_side[0].iter().enumerate() {
            let columns =
                side_by_side.iter().flat_map(|group| group[at].columns()).cloned().collect();
            let options = RecordBatchOptions::new().with_row_count(Some(first.num_rows()));
            batches.push(RecordBatch::try_new_with_options(
                whole.schema.clone(),
                columns,
                &options,
            )?);
        }
    }
    Ok(batches)
}
