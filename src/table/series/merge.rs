//! Putting the series of several files together, and numbering them.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::compute::kernels::sort::{SortColumn, lexsort_to_indices};
use arrow::compute::{SortOptions, take};
use arrow::datatypes::DataType;
use arrow::row::{OwnedRow, Row, RowConverter, Rows, SortField};
use datafusion::error::Result;

use crate::array::plain::runs::{Runs, Values};
use crate::file::read::run_scan::RUN_BATCH_ROWS;
use crate::table::scan::file_runs::FileRuns;

const NULLS_LAST: SortOptions = SortOptions { descending: false, nulls_first: false };

/// Pieces of fewer rows than this are worth copying together.
const LEAST_PIECE_ROWS: usize = RUN_BATCH_ROWS / 8;

/// Makes the keys of runs comparable.
#[derive(Debug)]
pub(super) struct KeyRows {
    converter: RowConverter,
    keys: usize,
}

impl KeyRows {
    pub fn new(mut types: Vec<DataType>) -> Result<Arc<Self>> {
        let keys = types.len();
        // Without keys, every run has the same null.
        types.push(DataType::Null);
        let fields = types.into_iter().map(|key| SortField::new_with_options(key, NULLS_LAST));
        Ok(Arc::new(Self { converter: RowConverter::new(fields.collect())?, keys }))
    }

    /// Takes the keys, which are the last columns, out of `runs`.
    pub fn take(&self, runs: &mut Runs) -> Result<Rows> {
        let keys = runs.columns.split_off(runs.columns.len() - self.keys);
        self.of(keys.iter().map(|key| key.array().clone()).collect(), runs.ends.len())
    }

    /// The rows of `keys`, which have `len` values each.
    pub fn of(&self, mut keys: Vec<ArrayRef>, len: usize) -> Result<Rows> {
        keys.push(arrow::array::new_null_array(&DataType::Null, len));
        Ok(self.converter.convert_columns(&keys)?)
    }
}

struct Cursor {
    file: FileRuns,
    loaded: Option<(Runs, Rows)>,
    /// The first loaded run that has not been given.
    next: usize,
}

impl Cursor {
    /// Says whether there are rows left.
    async fn load(&mut self, keys: &KeyRows) -> Result<bool> {
        if self.loaded.as_ref().is_none_or(|(runs, _)| self.next == runs.ends.len()) {
            (self.loaded, self.next) = (None, 0);
            if let Some(mut runs) = self.file.next_runs().await? {
                let rows = keys.take(&mut runs)?;
                self.loaded = Some((runs, rows));
            }
        }
        Ok(self.loaded.is_some())
    }

    fn key(&self) -> Option<Row<'_>> {
        Some(self.loaded.as_ref()?.1.row(self.next))
    }

    /// The loaded runs from here on, for as long as `number` gives each a series.
    fn take(&mut self, mut number: impl FnMut(Row) -> Option<u64>) -> Result<Option<Runs>> {
        let Some((runs, keys)) = &self.loaded else { return Ok(None) };
        let series: Vec<u64> =
            (self.next..runs.ends.len()).map_while(|run| number(keys.row(run))).collect();
        let first = self.next;
        self.next += series.len();
        let rows = runs.start(first)..runs.start(self.next);
        Ok((!rows.is_empty())
            .then(|| runs.slice(rows))
            .transpose()?
            .map(|runs| Runs { series, ..runs }))
    }
}

/// Gives every row of one series, from each file in turn, and then those of the next.
pub(super) struct SeriesMerge {
    /// In the order of their times.
    cursors: Vec<Cursor>,
    keys: Arc<KeyRows>,
    /// If the files' times overlap, the last column is the time, and is not given.
    has_overlaps: bool,
    series: u64,
    key: Option<OwnedRow>,
    /// The cursors that may have more of the current series.
    turns: VecDeque<usize>,
}

impl SeriesMerge {
    pub fn new(files: Vec<FileRuns>, keys: Arc<KeyRows>, has_overlaps: bool) -> Self {
        let cursors =
            files.into_iter().map(|file| Cursor { file, loaded: None, next: 0 }).collect();
        Self { cursors, keys, has_overlaps, series: 0, key: None, turns: VecDeque::new() }
    }

    pub async fn next_runs(&mut self) -> Result<Option<Runs>> {
        let (mut pieces, mut rows) = (Vec::new(), 0);
        while rows < LEAST_PIECE_ROWS
            && let Some(mut piece) = self.next_piece().await?
        {
            piece.columns.truncate(piece.columns.len() - usize::from(self.has_overlaps));
            rows += piece.len();
            pieces.push(piece);
        }
        Ok((!pieces.is_empty()).then(|| Runs::concat(pieces)).transpose()?)
    }

    async fn next_piece(&mut self) -> Result<Option<Runs>> {
        loop {
            if let [only] = &mut self.cursors[..] {
                only.load(&self.keys).await?;
                return only.take(|key| {
                    if self.key.as_ref().is_none_or(|current| current.row() != key) {
                        (self.key, self.series) = (Some(key.owned()), self.series + 1);
                    }
                    Some(self.series)
                });
            }
            if let Some(piece) = self.next_of_series().await? {
                return Ok(Some(piece));
            }
            self.cursors.retain(|cursor| cursor.loaded.is_some() || self.key.is_none());
            if !self.start_series().await? {
                return Ok(None);
            }
            if self.has_overlaps && self.turns.len() > 1 {
                let mut pieces = Vec::new();
                while let Some(piece) = self.next_of_series().await? {
                    pieces.push(piece);
                }
                return in_time_order(Runs::concat(pieces)?).map(Some);
            }
        }
    }

    /// Says whether there is another.
    async fn start_series(&mut self) -> Result<bool> {
        for cursor in &mut self.cursors {
            cursor.load(&self.keys).await?;
        }
        let Some(least) = self.cursors.iter().filter_map(Cursor::key).min() else {
            return Ok(false);
        };
        self.turns = (0..self.cursors.len())
            .filter(|&file| self.cursors[file].key() == Some(least))
            .collect();
        (self.key, self.series) = (Some(least.owned()), self.series + 1);
        Ok(true)
    }

    async fn next_of_series(&mut self) -> Result<Option<Runs>> {
        while let Some(&file) = self.turns.front() {
            self.cursors[file].load(&self.keys).await?;
            let current = self.key.as_ref().map(OwnedRow::row);
            if let Some(piece) =
                self.cursors[file].take(|key| (Some(key) == current).then_some(self.series))?
            {
                return Ok(Some(piece));
            }
            self.turns.pop_front();
        }
        Ok(None)
    }
}

/// One series, sorted by its last column.
fn in_time_order(series: Runs) -> Result<Runs> {
    let values = series.rows_of(series.columns.len() - 1)?;
    let compare = arrow::array::make_comparator(&values, &values, NULLS_LAST)?;
    if (1..values.len()).all(|row| compare(row - 1, row).is_le()) {
        return Ok(series);
    }
    let order = lexsort_to_indices(&[SortColumn { values, options: Some(NULLS_LAST) }], None)?;
    let column = |column| Ok(Values::PerRow(take(&series.rows_of(column)?, &order, None)?));
    let columns = (0..series.columns.len()).map(column).collect::<Result<_>>()?;
    Ok(Runs { ends: vec![series.len()], series: vec![series.series[0]], columns })
}
