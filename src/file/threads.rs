//! The threads that help a caller to encode or decode.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::Result;

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A thread for every core but the caller's. A forked process inherits none, so it starts its own.
pub(super) fn helpers() -> Result<Option<&'static ThreadPool>> {
    static POOL: Mutex<Option<(u32, Option<&ThreadPool>)>> = Mutex::new(None);
    let (mut known, process) = (lock(&POOL), std::process::id());
    if let Some((_, pool)) = known.filter(|known| known.0 == process) {
        return Ok(pool);
    }
    let asked = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    let cores = asked.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let builder = ThreadPoolBuilder::new().thread_name(|index| format!("timepack-{index}"));
    let pool = (cores > 1).then(|| builder.num_threads(cores - 1).build());
    let pool = pool.transpose().map_err(std::io::Error::other)?;
    Ok(known.insert((process, pool.map(|pool| &*Box::leak(Box::new(pool))))).1)
}
