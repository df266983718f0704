//! Checking a whole file: its checksums, and that its index tells the truth.

use arrow::array::ArrayRef;

use super::candidate::{Candidate, Want, load};
use super::selector::Selector;
use crate::array::column::kind::Kind;
use crate::array::column::selection::PageRows;
use crate::array::column::stats::Stats;
use crate::array::column::workspace::with_workspace;
use crate::array::filter::condition::Condition;
use crate::array::filter::evaluation::Chunks;
use crate::error::{contain_panic, ensure};
use crate::file::container::footer::{Trailer, fetch};
use crate::file::container::tally::Tally;
use crate::file::index::open_file::OpenFile;
use crate::file::index::order::OrderCheck;
use crate::{Error, Result};

const READ_BYTES: u64 = 8 << 20;

/// Decodes every value, compares the index with them, and then checks the file's ID. `progress` is
/// told the rows of each step.
pub(super) async fn verify(file: &OpenFile, progress: &(dyn Fn(u64) + Sync)) -> Result<()> {
    let root = file.root();
    let columns: Vec<usize> = (0..root.schema.fields().len()).collect();
    let rows = std::iter::once(0..root.rows()).collect();
    let mut selector = Selector::new(file.clone(), &columns, Condition::Always(true), rows);
    let mut audit = Audit { file, stripe: vec![Vec::new(); columns.len()], last_row: Vec::new() };
    while let mut window = selector.next_window().await?
        && !window.is_empty()
    {
        let mut wants = Vec::new();
        for (candidate, pages) in window.iter().map(Candidate::pages).enumerate() {
            wants.extend(columns.iter().map(|&column| Want { candidate, column, pages }));
        }
        load(&mut window, &wants, &mut selector.counts).await?;
        for candidate in &window {
            audit.check_statistics(candidate)?;
            audit.check_order(candidate)?;
            progress(candidate.len() as u64);
        }
    }
    verify_id(file).await.map_err(|error| error.within(&file.name))
}

struct Audit<'a> {
    file: &'a OpenFile,
    /// For each column, the true statistics of the stripe's chunks so far.
    stripe: Vec<Vec<Stats>>,
    /// The order columns of the last row so far.
    last_row: Vec<Option<ArrayRef>>,
}

impl Audit<'_> {
    fn check_statistics(&mut self, candidate: &Candidate) -> Result<()> {
        let root = self.file.root();
        let stripe = &root.stripes[candidate.stripe];
        for (column, chunks) in self.stripe.iter_mut().enumerate() {
            let number_type = Kind::of(root.schema.field(column).data_type()).number_type();
            let magnitude = |key| number_type.map_or(0.0, |known| known.to_f64(key).abs());
            let mut check = || {
                let actual = with_workspace(|workspace| candidate.chunk(column)?.audit(workspace))?;
                let mut are_true = candidate.entry(column).stats.are_true_of(&actual, magnitude);
                chunks.push(actual);
                if chunks.len() == stripe.chunk_rows.len() {
                    let actual = Stats::concat(&std::mem::take(chunks));
                    are_true &= stripe.columns[column].stats.are_true_of(&actual, magnitude);
                }
                ensure(are_true, "the index's statistics are false")
            };
            check().map_err(|error| candidate.locate(column, error))?;
        }
        Ok(())
    }

    fn check_order(&mut self, candidate: &Candidate) -> Result<()> {
        let every_row = PageRows::of_ranges(std::iter::once(0..candidate.len()));
        let (order, mut keys) = (&self.file.root().order, OrderCheck::default());
        self.last_row.resize(order.len(), None);
        for (&column, last) in order.iter().zip(&mut self.last_row) {
            let key =
                with_workspace(|workspace| candidate.chunk(column)?.read(&every_row, workspace))
                    .map_err(|error| candidate.locate(column, error))?;
            keys.add_key(vec![key], last);
        }
        let check = || ensure(keys.holds(), "the rows are not in the stated order");
        contain_panic(check, Error::damaged).map_err(|error| error.within(&self.file.name))
    }
}

/// The ID also covers the framing and the plain columns, which only other programs read.
async fn verify_id(file: &OpenFile) -> Result<()> {
    let size = file.index.size;
    let end = Trailer::read(&file.source, size).await?.0.data_len(size);
    let mut tally = Tally::new(std::io::sink());
    while tally.position() < end {
        let range = tally.position()..end.min(tally.position() + READ_BYTES);
        tally.put(&fetch(&file.source, range).await?)?;
    }
    ensure(tally.digest() == file.root().id, "the checksum of the whole file does not match")
}
