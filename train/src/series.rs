//! Training data: columns as the words that the codec would be given.

use std::fs::File;
use std::path::Path;

use anyhow::Result;
use arrow::array::{Array, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float16Type, Float32Type, Float64Type, Int64Type, UInt64Type};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use timepack_codecs::{AmmmoModel, Codec, EncodeOptions, PAGE_LEN, Workspace, encode};

/// The rows read from one file. Training samples far fewer, and memory should not grow with files.
const MOST_ROWS: usize = 1 << 20;

/// One column, without its nulls.
pub struct Series {
    pub name: String,
    pub words: Vec<u64>,
}

impl Series {
    /// Eight bytes a value, over what the value coder of `codec` makes of them.
    pub fn ratio(&self, codec: Codec, model: Option<&AmmmoModel>) -> Result<f64> {
        let mut options = EncodeOptions::default();
        (options.codec, options.ammmo_model) = (Some(codec), model.cloned());
        let (mut workspace, mut size) = (Workspace::new(), 0);
        for page in self.words.chunks(PAGE_LEN) {
            let page: Vec<f64> = page.iter().copied().map(f64::from_bits).collect();
            size += encode(&page, &[page.len()], &options, &mut workspace)?.size();
        }
        Ok(size_of_val(self.words.as_slice()) as f64 / size as f64)
    }
}

/// The integer and float columns of a file: those called one of `names`, or all if there are none.
pub fn read(path: &Path, names: &[String]) -> Result<Vec<Series>> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(File::open(path)?)?;
    let name = |column: &str| format!("{}: {column}", path.display());
    let fields = builder.schema().fields().clone();
    let mut columns: Vec<Series> =
        fields.iter().map(|field| Series { name: name(field.name()), words: Vec::new() }).collect();
    for batch in builder.with_limit(MOST_ROWS).build()? {
        for ((series, array), field) in columns.iter_mut().zip(batch?.columns()).zip(&fields) {
            if names.is_empty() || names.contains(field.name()) {
                series.words.extend(words(array)?);
            }
        }
    }
    columns.retain(|series| !series.words.is_empty());
    Ok(columns)
}

fn words(array: &dyn Array) -> Result<Vec<u64>> {
    Ok(match array.data_type() {
        DataType::Float64 => {
            array.as_primitive::<Float64Type>().iter().flatten().map(f64::to_bits).collect()
        }
        DataType::Float32 => {
            let values = array.as_primitive::<Float32Type>().iter().flatten();
            values.map(|value| value.to_bits().into()).collect()
        }
        DataType::Float16 => {
            let values = array.as_primitive::<Float16Type>().iter().flatten();
            values.map(|value| value.to_bits().into()).collect()
        }
        DataType::UInt64 => array.as_primitive::<UInt64Type>().iter().flatten().collect(),
        other if other.is_integer() => {
            let wide = cast(array, &DataType::Int64)?;
            wide.as_primitive::<Int64Type>().iter().flatten().map(|value| value as u64).collect()
        }
        _ => Vec::new(),
    })
}
