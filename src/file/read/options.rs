//! Which rows and columns to read.

use std::ops::Range;

use timepack_codecs::CHUNK_LEN;

use super::scan::Scan;
use super::selector::Selector;
use crate::array::filter::condition::Condition;
use crate::file::index::open_file::OpenFile;
use crate::{Error, Predicate, Result};

/// What to read from a file. The default is everything.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    columns: Option<Vec<usize>>,
    rows: Option<Vec<Range<u64>>>,
    predicate: Option<Predicate>,
    batch_rows: Option<usize>,
}

impl ReadOptions {
    /// Every row of every column.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads only the columns at these positions in the schema, in this order.
    #[must_use]
    pub fn with_columns(mut self, columns: impl IntoIterator<Item = usize>) -> Self {
        self.columns = Some(columns.into_iter().collect());
        self
    }

    /// Adds a range of rows to read. Rows come once each, in the file's order.
    #[must_use]
    pub fn with_rows(mut self, rows: Range<u64>) -> Self {
        self.rows.get_or_insert_default().push(rows);
        self
    }

    /// Reads only the rows of which `predicate` is true. It may test columns that are not read.
    #[must_use]
    pub fn with_predicate(mut self, predicate: Predicate) -> Self {
        self.predicate = Some(predicate);
        self
    }

    /// Caps a batch at `rows`, or at one page of 4,096 if that is more. The default is a chunk.
    #[must_use]
    pub fn with_batch_rows(mut self, rows: usize) -> Self {
        self.batch_rows = Some(rows);
        self
    }

    pub(super) fn has_predicate(&self) -> bool {
        self.predicate.is_some()
    }

    pub(crate) fn scan(&self, file: &OpenFile) -> Result<Scan> {
        let (fields, total) = (file.root().schema.fields(), file.root().rows());
        let plan = || {
            let mut rows = self.rows.clone().unwrap_or_else(|| std::iter::once(0..total).collect());
            if let Some(beyond) = rows.iter().find(|range| range.end > total) {
                return Err(Error::invalid(format_args!(
                    "rows {beyond:?} are not all among the {total} rows"
                )));
            }
            rows.retain(|range| !range.is_empty());
            rows.sort_unstable_by_key(|range| range.start);
            rows.dedup_by(|next, kept| {
                (next.start <= kept.end).then(|| kept.end = kept.end.max(next.end)).is_some()
            });

            let types: Vec<_> = fields.iter().map(|field| field.data_type()).collect();
            let condition = self
                .predicate
                .as_ref()
                .map_or(Ok(Condition::Always(true)), |predicate| predicate.bind(&types))?;
            let columns = self.columns.clone().unwrap_or_else(|| (0..fields.len()).collect());
            if let Some(beyond) = columns.iter().find(|&&column| column >= fields.len()) {
                return Err(Error::invalid(format_args!(
                    "column {beyond} is not among the {} columns",
                    fields.len()
                )));
            }
            Scan::new(
                Selector::new(file.clone(), &columns, condition, rows),
                columns,
                self.batch_rows.unwrap_or(CHUNK_LEN),
            )
        };
        plan().map_err(|error| error.within(&file.name))
    }
}
