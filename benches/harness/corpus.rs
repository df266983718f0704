//! The real data under `TIMEPACK_DATA`.

use std::fs::File;
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;

use super::Outcome;

/// The folder that holds `corpus/` and `bench/`.
pub struct Data(pub PathBuf);

impl Data {
    pub fn from_env() -> Option<Self> {
        std::env::var_os("TIMEPACK_DATA").map(|root| Self(root.into()))
    }

    /// The name and rows of every Parquet file in `corpus/FOLDER`, in name order.
    pub fn tables(&self, folder: &str) -> Outcome<Vec<(String, RecordBatch)>> {
        let mut tables = Vec::new();
        for entry in self.0.join("corpus").join(folder).read_dir()? {
            let path = entry?.path();
            if let Some(name) =
                path.file_name().and_then(|name| name.to_str()?.strip_suffix(".parquet"))
            {
                tables.push((name.to_owned(), read_parquet(&path)?));
            }
        }
        tables.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(tables)
    }
}

/// `rows` as Parquet with its defaults and zstd at level 3.
pub fn write_parquet(rows: &RecordBatch) -> Outcome<Vec<u8>> {
    let zstd = Compression::ZSTD(ZstdLevel::try_new(3)?);
    let properties = WriterProperties::builder().set_compression(zstd).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), Some(properties))?;
    writer.write(rows)?;
    Ok(writer.into_inner()?)
}

fn read_parquet(path: &Path) -> Outcome<RecordBatch> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(File::open(path)?)?;
    let schema = builder.schema().clone();
    let batches = builder.with_batch_size(1 << 20).build()?.collect::<Result<Vec<_>, _>>()?;
    Ok(concat_batches(&schema, &batches)?)
}
