//! One way of storing a sample: checked, sized and timed.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use arrow::array::{Array, RecordBatch, RecordBatchReader};
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};
use timepack::{EncodedArray, ReadOptions, Reader, WriteOptions, Writer};

const BATCH_ROWS: usize = 1 << 16;

/// Work is repeated for this long, and its fastest run counts.
const LEAST_TIME: Duration = Duration::from_millis(20);

pub struct Trial {
    pub name: String,
    pub bytes: u64,
    /// Those of the bytes that are not the file's schema and index.
    chunk_bytes: u64,
    arrow_bytes: usize,
    encode: Duration,
    decode: Duration,
}

fn fastest<T>(mut work: impl FnMut() -> Result<T>) -> Result<Duration> {
    let (begun, mut best) = (Instant::now(), Duration::MAX);
    while best == Duration::MAX || begun.elapsed() < LEAST_TIME {
        let start = Instant::now();
        black_box(work()?);
        best = best.min(start.elapsed());
    }
    Ok(best)
}

impl Trial {
    pub fn parquet(name: &str, sample: &RecordBatch, compression: Compression) -> Result<Self> {
        let write = || {
            let mut writer = ArrowWriter::try_new(
                Vec::new(),
                sample.schema(),
                Some(WriterProperties::builder().set_compression(compression).build()),
            )?;
            writer.write(sample)?;
            Ok(Bytes::from(writer.into_inner()?))
        };
        let (file, encode) = (write()?, fastest(write)?);
        Self::reading(name, sample, file.len(), encode, || {
            Ok(ParquetRecordBatchReaderBuilder::try_new(file.clone())?
                .with_batch_size(BATCH_ROWS)
                .build()?)
        })
    }

    pub fn timepack(name: &str, sample: &RecordBatch, options: &WriteOptions) -> Result<Self> {
        let mut writer = Writer::new(Vec::new(), sample.schema(), options)?;
        writer.write(sample)?;
        let file = Bytes::from(writer.finish()?.0);
        // A writer uses every core, and Parquet's does not, so columns are timed one by one.
        let columns = || sample.schema_ref().fields().iter().zip(sample.columns());
        let encode = fastest(|| {
            Ok(columns().try_for_each(|(field, values)| {
                EncodedArray::encode(field.clone(), values, options).map(drop)
            })?)
        })?;
        let trial = Self::reading(name, sample, file.len(), encode, || {
            Ok(Reader::from_bytes(file.clone())?.read(&ReadOptions::new())?)
        })?;
        Ok(Self {
            chunk_bytes: Reader::from_bytes(file)?
                .info()?
                .columns
                .iter()
                .map(|column| column.bytes)
                .sum(),
            ..trial
        })
    }

    fn reading<R: RecordBatchReader>(
        name: &str,
        sample: &RecordBatch,
        bytes: usize,
        encode: Duration,
        open: impl Fn() -> Result<R>,
    ) -> Result<Self> {
        let mut rows = 0;
        for batch in open()? {
            let batch = batch?;
            let is_same = rows + batch.num_rows() <= sample.num_rows()
                && batch.columns() == sample.slice(rows, batch.num_rows()).columns();
            ensure!(is_same, "{name} does not give the same values back");
            rows += batch.num_rows();
        }
        ensure!(rows == sample.num_rows(), "{name} does not give every row back");
        let decode = fastest(|| Ok(open()?.try_for_each(|batch| black_box(batch).map(drop))?))?;
        let arrow_bytes = sample
            .columns()
            .iter()
            .map(|column| column.to_data().get_slice_memory_size())
            .sum::<Result<_, _>>()?;
        Ok(Self {
            name: name.to_owned(),
            bytes: bytes as u64,
            chunk_bytes: bytes as u64,
            arrow_bytes,
            encode,
            decode,
        })
    }

    pub fn without_container(self) -> Self {
        Self { bytes: self.chunk_bytes, ..self }
    }

    /// How many times smaller than in Arrow.
    pub fn ratio(&self) -> f64 {
        self.arrow_bytes as f64 / self.bytes as f64
    }

    /// In megabytes of Arrow data a second.
    pub fn encode_speed(&self) -> f64 {
        self.arrow_bytes as f64 / self.encode.as_secs_f64() / 1e6
    }

    /// In megabytes of Arrow data a second.
    pub fn decode_speed(&self) -> f64 {
        self.arrow_bytes as f64 / self.decode.as_secs_f64() / 1e6
    }

    pub fn to_json(&self) -> Value {
        json!({
            "name": self.name,
            "bytes": self.bytes,
            "ratio": self.ratio(),
            "encode_mb_per_s": self.encode_speed(),
            "decode_mb_per_s": self.decode_speed(),
        })
    }
}
