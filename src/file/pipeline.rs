//! Encoding chunks on all cores, in order and within a memory budget.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::Fields;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::order::ascends;
use crate::array::chunker::ChunkRows;
use crate::array::encode::{ColumnPlan, EncodedChunk, encode_chunk};
use crate::error::contain_panic;
use crate::{Error, Result};

/// The Arrow bytes that may be with the workers once a write returns.
const BYTE_BUDGET: usize = 128 << 20;

const LEAST_SHARED_BYTES: usize = 128 << 10;

/// Not rayon's global pool: a caller that waits on one of its threads could starve the work. A forked
/// process inherits none of the threads, so it starts its own.
fn pool() -> Result<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let (mut known, process) =
        (POOL.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
    if let Some((_, pool)) = known.filter(|known| known.0 == process) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().thread_name(|index| format!("timepack-{index}")).build();
    Ok(known.insert((process, Box::leak(Box::new(pool.map_err(std::io::Error::other)?)))).1)
}

/// The chunk of each column for some rows.
pub(super) struct EncodedRows {
    pub rows: usize,
    pub chunks: Vec<EncodedChunk>,
    /// Whether the rows, and the step to them from those before, are in the expected order.
    pub in_order: bool,
}

pub(super) struct Pipeline {
    fields: Fields,
    plans: Arc<[ColumnPlan]>,
    /// The columns whose order is checked, each with its value in the last row so far.
    order: Vec<(usize, Option<ArrayRef>)>,
    running: VecDeque<(usize, Receiver<Result<EncodedRows>>)>,
}

impl Pipeline {
    pub fn new(fields: Fields, plans: Vec<ColumnPlan>, order: &[usize]) -> Self {
        let order = order.iter().map(|&column| (column, None)).collect();
        Self { fields, plans: plans.into(), order, running: VecDeque::new() }
    }

    pub fn stop_checking_order(&mut self) {
        self.order.clear();
    }

    /// `is_last` if the caller has nothing more to do than wait for the result.
    pub fn submit(&mut self, rows: ChunkRows, is_last: bool) -> Result<()> {
        let (mut keys, mut seams) = (Vec::new(), Vec::new());
        for (column, last) in &mut self.order {
            let pieces = &rows.columns[*column];
            let end = &pieces[pieces.len() - 1];
            let previous = last.replace(end.slice(end.len() - 1, 1));
            seams.extend(previous.map(|previous| vec![previous, pieces[0].slice(0, 1)]));
            keys.push(pieces.clone());
        }
        let (fields, plans) = (self.fields.clone(), self.plans.clone());
        let (sender, receiver) = sync_channel(1);
        let pool = pool()?;
        // Handing work to another thread costs about as much as encoding a page.
        let is_small = rows.columns.len() == 1 || rows.bytes < LEAST_SHARED_BYTES;
        let stays_here = pool.current_num_threads() == 1 || is_last && is_small;
        self.running.push_back((rows.bytes, receiver));
        let work = move || {
            let encode = |(column, pieces): (usize, Vec<ArrayRef>)| {
                encode_chunk(&fields[column], &pieces, &plans[column])
            };
            let check_order = || {
                contain_panic(|| Ok(ascends(&seams) && ascends(&keys)), Error::invalid)
                    .unwrap_or(false)
            };
            // Collecting every result keeps the reported error the same from run to run.
            let (chunks, in_order): (Vec<_>, _) = match stays_here {
                true => (rows.columns.into_iter().enumerate().map(encode).collect(), check_order()),
                false => rayon::join(
                    || rows.columns.into_par_iter().enumerate().map(encode).collect(),
                    check_order,
                ),
            };
            let chunks: Result<_> = chunks.into_iter().collect();
            // The writer may have been dropped, and then nobody needs the result.
            _ = sender.send(chunks.map(|chunks| EncodedRows { rows: rows.rows, chunks, in_order }));
        };
        if stays_here {
            work()
        } else {
            pool.spawn(work)
        }
        Ok(())
    }

    /// The oldest rows, if they are done or must be waited for: over budget, or when `draining`.
    pub fn next(&mut self, draining: bool) -> Result<Option<EncodedRows>> {
        let Some((_, oldest)) = self.running.front() else { return Ok(None) };
        let bytes: usize = self.running.iter().map(|job| job.0).sum();
        let must_wait = draining
            || bytes > BYTE_BUDGET
            || self.running.len() > 2 * pool()?.current_num_threads();
        let result = if must_wait {
            Some(oldest.recv().map_err(|_| std::io::Error::other("an encoding thread stopped"))?)
        } else {
            oldest.try_recv().ok()
        };
        result.inspect(|_| _ = self.running.pop_front()).transpose()
    }
}
