//! Encoding chunks on all cores, in order and within a memory budget.
//!
//! The caller is one of the encoders: where it would wait, it takes a column instead. So there are no
//! more busy threads than cores, and a caller that also reads the input is never made to share one.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use arrow::array::ArrayRef;
use arrow::datatypes::Fields;

use crate::array::chunk::chunker::ChunkRows;
use crate::array::chunk::encode::{ColumnPlan, EncodedChunk, encode_chunk};
use crate::error::contain_panic;
use crate::file::index::order::OrderCheck;
use crate::file::threads::{helpers, lock};
use crate::{Error, Result};

/// The Arrow bytes that may be with the helpers once a write returns.
const BYTE_BUDGET: usize = 128 << 20;

/// Waking a helper costs about as much as encoding a page.
const LEAST_SHARED_BYTES: usize = 128 << 10;

/// Enough to keep each thread busy while the caller reads or writes.
const JOBS_PER_THREAD: usize = 2;

/// The chunk of each column for some rows.
pub(super) struct EncodedRows {
    pub rows: usize,
    pub chunks: Vec<EncodedChunk>,
    /// Whether the rows, and the step to them from those before, are in the expected order.
    pub in_order: bool,
}

/// The tasks for some rows: one for each column, and last the check of their order.
struct Job {
    fields: Fields,
    plans: Arc<[ColumnPlan]>,
    rows: ChunkRows,
    order: OrderCheck,
    /// Each is locked while it is being filled.
    chunks: Vec<Mutex<Option<Result<EncodedChunk>>>>,
    in_order: OnceLock<bool>,
    started: AtomicUsize,
    finished: AtomicUsize,
}

impl Job {
    fn encode(&self, column: usize) -> Result<EncodedChunk> {
        encode_chunk(&self.fields[column], &self.rows.columns[column], &self.plans[column])
    }

    fn is_in_order(&self) -> bool {
        let check = || Ok(self.order.holds());
        *self.in_order.get_or_init(|| contain_panic(check, Error::invalid).unwrap_or(false))
    }

    /// Does a task that nobody has started, if there is one.
    fn work(&self) -> bool {
        match self.started.fetch_add(1, Ordering::Relaxed) {
            task if task > self.chunks.len() => return false,
            task if task == self.chunks.len() => _ = self.is_in_order(),
            column => _ = lock(&self.chunks[column]).get_or_insert_with(|| self.encode(column)),
        }
        self.finished.fetch_add(1, Ordering::Relaxed);
        true
    }

    fn is_finished(&self) -> bool {
        self.finished.load(Ordering::Relaxed) > self.chunks.len()
    }

    /// Waits for the tasks that are under way. Of several errors, it gives the first column's.
    fn collect(&self) -> Result<EncodedRows> {
        // A helper may have claimed a column and not yet locked it.
        let chunk = |(column, slot): (usize, &Mutex<Option<_>>)| {
            lock(slot).take().unwrap_or_else(|| self.encode(column))
        };
        let chunks = self.chunks.iter().enumerate().map(chunk).collect::<Result<_>>()?;
        Ok(EncodedRows { rows: self.rows.rows, chunks, in_order: self.is_in_order() })
    }
}

pub(super) struct Pipeline {
    fields: Fields,
    plans: Arc<[ColumnPlan]>,
    /// The columns whose order is checked, each with its value in the last row so far.
    order: Vec<(usize, Option<ArrayRef>)>,
    running: VecDeque<Arc<Job>>,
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
        let mut order = OrderCheck::default();
        for (column, last) in &mut self.order {
            order.add_key(rows.columns[*column].clone(), last);
        }
        let columns = rows.columns.len();
        let is_shared = !is_last || columns > 1 && rows.bytes >= LEAST_SHARED_BYTES;
        let job = Arc::new(Job {
            fields: self.fields.clone(),
            plans: self.plans.clone(),
            rows,
            order,
            chunks: (0..columns).map(|_| Mutex::default()).collect(),
            in_order: OnceLock::new(),
            started: AtomicUsize::new(0),
            finished: AtomicUsize::new(0),
        });
        if is_shared && let Some(pool) = helpers()? {
            for _ in 0..columns.min(pool.current_num_threads()) {
                // The job ends with its writer, even if the helpers are busy with another's.
                let job = Arc::downgrade(&job);
                pool.spawn(move || while job.upgrade().is_some_and(|job| job.work()) {});
            }
        }
        self.running.push_back(job);
        Ok(())
    }

    /// The oldest rows, if they are done or must be done now: when too many wait, or when `draining`.
    pub fn next(&mut self, draining: bool) -> Result<Option<EncodedRows>> {
        let Some(oldest) = self.running.front() else { return Ok(None) };
        let is_due = draining
            || self.running.iter().map(|job| job.rows.bytes).sum::<usize>() > BYTE_BUDGET
            || self.running.len()
                > helpers()?.map_or(0, |pool| JOBS_PER_THREAD * (pool.current_num_threads() + 1));
        if !(is_due || oldest.is_finished()) {
            return Ok(None);
        }
        while !oldest.is_finished() && self.running.iter().any(|job| job.work()) {}
        self.running.pop_front().map(|job| job.collect()).transpose()
    }
}
