//! Measuring how much smaller series order would make a table, by packing some of its rows both ways.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{FieldRef, SchemaRef};
use timepack_codecs::CHUNK_LEN;

use super::head::Head;
use super::search::Series;
use crate::array::options::sort_columns;
use crate::array::plain::key_width::wide_schema;
use crate::array::plain::leaves::recast;
use crate::error::contain_panic;
use crate::folder::sort::order::Order;
use crate::folder::sort::partition::{Partitioner, spelled_bytes};
use crate::{Error, Result, WriteOptions, Writer};

/// A trial packs a chunk's rows, or fewer if they take more than this.
const TRIAL_BYTES: usize = 32 << 20;

/// Fewer series than this may not be like the rest.
const LEAST_SERIES: usize = 64;

/// In a series of fewer rows than this, its tags and first values weigh on each row.
const LONG_SERIES: usize = 512;

/// The size of a table of `table_rows` in the order of `series`, as a share of its size as it is.
pub fn size_in_series_order(
    head: &Head,
    series: &Series,
    options: &WriteOptions,
    table_rows: u64,
) -> Result<f64> {
    if series.are_together() {
        return Ok(1.0);
    }
    let schema = wide_schema(&head.schema);
    let trial = Trial { head, series, options, schema };
    contain_panic(|| trial.run(table_rows as f64), Error::invalid)
}

struct Trial<'a> {
    head: &'a Head,
    series: &'a Series,
    options: &'a WriteOptions,
    schema: SchemaRef,
}

impl Trial<'_> {
    fn run(&self, table_rows: f64) -> Result<f64> {
        let mut bytes = 1;
        for (batch, _) in self.head.slices(0..self.head.rows()) {
            let columns = batch.columns().iter().zip(self.schema.fields());
            bytes += columns.map(|(array, field)| spelled_bytes(array, field)).sum::<usize>();
        }
        let trial_rows = (TRIAL_BYTES / bytes.div_ceil(self.head.rows())).clamp(2, CHUNK_LEN);
        // Following a few series for long shows more than following all of them briefly.
        let thinning =
            self.head.rows().div_ceil(trial_rows).min(self.series.count / LEAST_SERIES).max(1);
        let rows = self.head.rows().min(trial_rows * thinning);

        let len = rows.min(trial_rows);
        let start = (rows - len) / 2;
        let as_it_is = self.as_arrived(start..start + len)? / len as f64 * table_rows;

        let (size, kept) = self.in_series_order(rows, thinning)?;
        let mut later_row = size / kept;
        if rows < LONG_SERIES * self.series.count && table_rows > rows as f64 {
            // The table's later rows pay only what these series' later rows did.
            let (early_size, early_kept) = self.in_series_order(rows / 2, thinning)?;
            later_row = later_row.min((size - early_size).max(0.0) / (kept - early_kept).max(1.0));
        }
        Ok((size / kept * rows as f64 + later_row * (table_rows - rows as f64)) / as_it_is)
    }

    fn as_arrived(&self, rows: Range<usize>) -> Result<f64> {
        let spell = |(batch, _): (RecordBatch, _)| {
            let spell = |(array, field): (_, &FieldRef)| recast(array, field.data_type());
            batch.columns().iter().zip(self.schema.fields()).map(spell).collect()
        };
        self.size_of(self.head.slices(rows).map(spell), self.options)
    }

    /// The size and the rows of one in `thinning` of the series, within the first `rows`.
    fn in_series_order(&self, rows: usize, thinning: usize) -> Result<(f64, f64)> {
        let options = self.options.clone().with_series(&self.series.names);
        let order = Order::new(&self.schema, &sort_columns(&options, self.schema.fields())?)?;
        let mut partitioner = Partitioner::new(Arc::new(order));
        let chosen = self.series.of_rows[0] as usize % thinning;
        for (batch, rows) in self.head.slices(0..rows) {
            let is_kept = |&series: &u32| series as usize % thinning == chosen;
            let kept: Vec<bool> = self.series.of_rows[rows].iter().map(is_kept).collect();
            partitioner.push(&filter_record_batch(&batch, &BooleanArray::from(kept))?)?;
        }
        let sorted = partitioner.finish()?;
        let columns = (0..sorted.columns.len()).map(|column| sorted.rows_of(column)).collect();
        Ok((self.size_of([columns].into_iter(), &options)?, sorted.len() as f64))
    }

    fn size_of(
        &self,
        batches: impl Iterator<Item = Result<Vec<ArrayRef>>>,
        options: &WriteOptions,
    ) -> Result<f64> {
        let mut writer = Writer::new(std::io::sink(), self.schema.clone(), options)?;
        for columns in batches {
            writer.write(&RecordBatch::try_new(self.schema.clone(), columns?)?)?;
        }
        Ok(writer.finish()?.1.bytes as f64)
    }
}
