//! Whoever is told of the readers' guesses and progress.

use std::io::{self, Read};
use std::sync::Arc;

/// Told how many more bytes have been read. It is dropped when the pass ends.
pub type Meter = Arc<dyn Fn(u64) + Send + Sync>;

/// Hears what happens while inputs are opened.
pub trait Listener {
    /// One line about a guess, or about rows that were left out.
    fn note(&self, note: std::fmt::Arguments);

    /// A pass over so many `bytes` begins.
    fn start_pass(&self, _action: &'static str, _bytes: u64) -> Option<Meter> {
        None
    }
}

/// A reader that tells its meter, if it has one.
pub struct Metered<R>(pub R, pub Option<Meter>);

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.iter().for_each(|meter| meter(len as u64));
        Ok(len)
    }
}
