//! Cutting a stream of rows into chunks whose boundaries all columns share.

use arrow::array::{Array, ArrayRef};
use timepack_codecs::{CHUNK_LEN, PAGE_LEN};

use crate::array::plain::dictionaries::{Dictionaries, join};
use crate::array::plain::slices::bytes_of;
use crate::{Error, Result};

/// The Arrow bytes in one column's chunk, which bounds what reading one row may have to load.
const COLUMN_BUDGET: usize = 16 << 20;
/// The Arrow bytes across all columns, which bounds the writer's memory on wide tables.
const ROWS_BUDGET: usize = 128 << 20;

const MOST_VALUE_BYTES: usize = 1 << 30;

/// So many pieces, each of fewer rows than that, are joined.
const TINY_PIECE: usize = 64;

/// The rows of one chunk.
#[derive(Default)]
pub(crate) struct ChunkRows {
    pub rows: usize,
    /// About how much memory they hold.
    pub bytes: usize,
    /// For each column, its pieces in order.
    pub columns: Vec<Vec<ArrayRef>>,
}

#[derive(Default)]
struct Column {
    pieces: Vec<ArrayRef>,
    bytes: usize,
    dictionaries: Dictionaries,
}

impl Column {
    fn push(&mut self, piece: ArrayRef, bytes: usize) -> Result<()> {
        self.pieces.push(piece);
        self.bytes += bytes;
        // Rows that come one by one would take far more memory as arrays than as values.
        let is_tiny = |piece: &&ArrayRef| piece.len() < TINY_PIECE;
        if self.pieces.iter().rev().take_while(is_tiny).count() == TINY_PIECE {
            let tiny = self.pieces.split_off(self.pieces.len() - TINY_PIECE);
            self.pieces.push(join(&tiny)?);
        }
        Ok(())
    }
}

pub(crate) struct Chunker {
    columns: Vec<Column>,
    rows: usize,
}

impl Chunker {
    pub fn new(columns: usize) -> Self {
        Self { columns: (0..columns).map(|_| Column::default()).collect(), rows: 0 }
    }

    /// Adds `rows` rows of `arrays`, and passes on each chunk that they complete.
    pub fn push(
        &mut self,
        arrays: &[ArrayRef],
        rows: usize,
        emit: &mut dyn FnMut(ChunkRows) -> Result<()>,
    ) -> Result<()> {
        let mut offset = 0;
        while offset < rows {
            let wanted = (rows - offset).min(CHUNK_LEN - self.rows);
            let taken = self.take(arrays, offset, wanted)?;
            offset += taken;
            if taken < wanted || self.rows == CHUNK_LEN {
                self.flush(emit)?;
            }
        }
        Ok(())
    }

    /// Passes on the rows so far as a chunk.
    pub fn flush(&mut self, emit: &mut dyn FnMut(ChunkRows) -> Result<()>) -> Result<()> {
        let mut chunk = ChunkRows { rows: std::mem::take(&mut self.rows), ..ChunkRows::default() };
        for column in &mut self.columns {
            let Column { pieces, bytes, mut dictionaries } = std::mem::take(column);
            chunk.bytes += bytes;
            chunk.columns.push(
                pieces.iter().map(|piece| dictionaries.attach(piece)).collect::<Result<_>>()?,
            );
        }
        if chunk.rows == 0 { Ok(()) } else { emit(chunk) }
    }

    /// Adds as many of `wanted` rows as fit. An empty chunk always takes at least one.
    fn take(&mut self, arrays: &[ArrayRef], offset: usize, wanted: usize) -> Result<usize> {
        let sizes = |len: usize| arrays.iter().map(move |array| bytes_of(array, offset, len));
        let fits = |len: usize| {
            let mut total = 0;
            sizes(len).zip(&self.columns).all(|(bytes, column)| {
                total += column.bytes + bytes;
                column.bytes + bytes <= COLUMN_BUDGET && total <= ROWS_BUDGET
            })
        };
        let mut len = wanted;
        if !fits(len) {
            let (mut most, mut too_many) = (0, wanted);
            while most + 1 < too_many {
                let middle = (most + too_many) / 2;
                if fits(middle) { most = middle } else { too_many = middle }
            }
            let whole_pages = ((self.rows + most) / PAGE_LEN * PAGE_LEN)
                .checked_sub(self.rows)
                .filter(|&len| self.rows + len > 0);
            len = whole_pages.unwrap_or(most).max(usize::from(self.rows == 0));
        }
        if len == 0 {
            return Ok(0);
        }
        if len == 1 && sizes(1).any(|bytes| bytes > MOST_VALUE_BYTES) {
            return Err(Error::invalid("one value takes more than 1 GiB; store it in parts"));
        }

        let absorb = |(array, column): (&ArrayRef, &mut Column)| {
            column.dictionaries.absorb(&array.slice(offset, len))
        };
        let pieces: Option<Vec<ArrayRef>> =
            arrays.iter().zip(&mut self.columns).map(absorb).collect::<Result<_>>()?;
        let Some(pieces) = pieces else {
            return if self.rows > 0 {
                Ok(0)
            } else {
                Err(Error::invalid("a dictionary has more entries than its keys can reach"))
            };
        };
        for ((column, piece), bytes) in self.columns.iter_mut().zip(pieces).zip(sizes(len)) {
            column.push(piece, bytes)?;
        }
        self.rows += len;
        Ok(len)
    }
}
