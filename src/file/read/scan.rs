//! Decoding the selected rows of some columns into record batches.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions, UInt32Array};
use arrow::compute::take_record_batch;
use arrow::datatypes::SchemaRef;
use timepack_codecs::{PAGE_LEN, Workspace};

use super::candidate::{Candidate, Want, load};
use super::selector::Selector;
use crate::Result;
use crate::array::column::kind::Kind;
use crate::array::column::selection::PageRows;
use crate::array::filter::evaluation::Chunks;

/// Run ends of 16 bits, which the fallback may hold, cannot count many more rows than this.
const MOST_FALLBACK_ROWS: usize = 4 * PAGE_LEN;

pub(crate) struct Scan {
    pub selector: Selector,
    pub schema: SchemaRef,
    columns: Arc<[usize]>,
    pub batch_rows: usize,
    /// Loaded chunks, each with the rows it has yet to give.
    ready: VecDeque<(Candidate, VecDeque<PageRows>)>,
}

impl Scan {
    /// Reads `columns` of the rows that `selector` finds.
    ///
    /// A batch holds whole pages of one chunk: as many as fit `batch_rows`, and at least one.
    pub fn new(selector: Selector, columns: Vec<usize>, batch_rows: usize) -> Result<Self> {
        let schema = Arc::new(selector.file.root().schema.project(&columns)?);
        let has_fallback =
            schema.fields().iter().any(|field| Kind::of(field.data_type()) == Kind::Other);
        let batch_rows = if has_fallback { batch_rows.min(MOST_FALLBACK_ROWS) } else { batch_rows };
        Ok(Self { selector, schema, columns: columns.into(), batch_rows, ready: VecDeque::new() })
    }

    /// The same scan, of those of its rows that lie `within`, and those of its columns that are at `places`.
    pub(super) fn piece(&self, within: &Range<u64>, places: Range<usize>) -> Result<Self> {
        let columns = &self.columns[places];
        Self::new(self.selector.piece(within, columns), columns.to_vec(), self.batch_rows)
    }

    /// Times mostly ascend, and a top-k heap does the least work when it sees its best rows first.
    fn is_backwards(&self) -> bool {
        self.selector.lead.is_some_and(|lead| lead.descending)
    }

    /// Whether the next batch will come from rows that have not been selected yet.
    pub fn is_between_windows(&self) -> bool {
        self.ready.is_empty()
    }

    /// Has `read` read the next pages, which are loaded.
    pub(super) async fn next_pages<T>(
        &mut self,
        read: impl FnOnce(&Candidate, Vec<PageRows>, &mut Workspace) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.is_between_windows() {
            self.load_window().await?;
        }
        let Some((candidate, pages)) = self.ready.front_mut() else { return Ok(None) };
        let (mut selection, mut rows) = (Vec::new(), 0);
        while let Some(page) =
            pages.pop_front_if(|page| rows == 0 || rows + page.count <= self.batch_rows)
        {
            rows += page.count;
            selection.push(page);
        }
        selection.sort_unstable_by_key(|selected| selected.page);
        let result =
            self.selector.counts.counting(|workspace| read(candidate, selection, workspace))?;
        if pages.is_empty() {
            self.ready.pop_front();
        }
        Ok(Some(result))
    }

    pub async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let columns = self.columns.clone();
        let decode = |candidate: &Candidate, pages: Vec<PageRows>, workspace: &mut Workspace| {
            let read = |&column: &usize| {
                let chunk = candidate.chunk(column)?;
                chunk.read(&pages, workspace).map_err(|error| candidate.locate(column, error))
            };
            let rows: usize = pages.iter().map(|page| page.count).sum();
            Ok((columns.iter().map(read).collect::<Result<_>>()?, rows))
        };
        let Some((arrays, rows)) = self.next_pages(decode).await? else { return Ok(None) };
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)?;
        Ok(Some(if self.is_backwards() {
            take_record_batch(&batch, &UInt32Array::from_iter_values((0..rows as u32).rev()))?
        } else {
            batch
        }))
    }

    async fn load_window(&mut self) -> Result<()> {
        let mut window = self.selector.next_window().await?;
        let mut wants = Vec::with_capacity(window.len() * self.columns.len());
        for (candidate, pages) in window.iter().map(Candidate::pages).enumerate() {
            wants.extend(self.columns.iter().map(|&column| Want { candidate, column, pages }));
        }
        load(&mut window, &wants, &mut self.selector.counts).await?;
        for mut candidate in window {
            let mut pages = candidate.take_selection();
            if self.is_backwards() {
                pages.reverse();
            }
            self.ready.push_back((candidate, pages.into()));
        }
        Ok(())
    }
}
