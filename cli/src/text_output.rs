//! Rows as CSV or JSON.

use std::borrow::Cow;
use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{Array, ArrayRef, AsArray, Float64Array, LargeStringArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, SchemaRef};
use arrow::error::ArrowError;
use arrow::json::writer::{
    Encoder, EncoderFactory, EncoderOptions, LineDelimited, NullableEncoder,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TextFormat {
    Csv {
        escapes_formulas: bool,
    },
    /// One array of objects.
    Json,
    JsonLines,
}

/// Formats a batch at a time and then writes it, so that an I/O error keeps its kind.
pub struct TextOutput<W> {
    format: TextFormat,
    out: W,
    has_rows: bool,
}

impl<W: Write> TextOutput<W> {
    pub fn new(format: TextFormat, schema: &SchemaRef, mut out: W) -> Result<Self> {
        match format {
            TextFormat::Csv { escapes_formulas } => out.write_all(&to_csv(
                &RecordBatch::new_empty(schema.clone()),
                true,
                escapes_formulas,
            )?)?,
            TextFormat::Json => out.write_all(b"[")?,
            TextFormat::JsonLines => {}
        }
        Ok(Self { format, out, has_rows: false })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        match self.format {
            TextFormat::Csv { escapes_formulas } => {
                self.out.write_all(&to_csv(batch, false, escapes_formulas)?)?
            }
            TextFormat::JsonLines => self.out.write_all(&to_json_lines(batch)?)?,
            TextFormat::Json => {
                for object in to_json_lines(batch)?
                    .split(|&byte| byte == b'\n')
                    .filter(|line| !line.is_empty())
                {
                    self.out.write_all(if std::mem::replace(&mut self.has_rows, true) {
                        b",\n"
                    } else {
                        b""
                    })?;
                    self.out.write_all(object)?;
                }
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        if self.format == TextFormat::Json {
            self.out.write_all(b"]\n")?;
        }
        Ok(self.out.flush()?)
    }
}

fn escape_formula(text: &str) -> Cow<'_, str> {
    let is_risky =
        text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_risky { format!("'{text}").into() } else { text.into() }
}

fn holds_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => holds_text(values),
        DataType::RunEndEncoded(_, values) => holds_text(values.data_type()),
        other => other.is_string(),
    }
}

/// Escapes names and text. A negative number is no formula, and stays as it is.
fn escape_formulas(batch: &RecordBatch) -> Result<RecordBatch> {
    let escape = |(field, column): (&FieldRef, &ArrayRef)| {
        let mut column = column.clone();
        if holds_text(column.data_type()) {
            let texts = cast(&column, &DataType::LargeUtf8)?;
            let escaped = texts.as_string::<i64>().iter().map(|text| text.map(escape_formula));
            column = Arc::new(escaped.collect::<LargeStringArray>());
        }
        Ok((escape_formula(field.name()).into_owned(), column))
    };
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(escape);
    Ok(RecordBatch::try_from_iter(columns.collect::<Result<Vec<_>>>()?)?)
}

fn to_csv(batch: &RecordBatch, with_header: bool, escapes_formulas: bool) -> Result<Vec<u8>> {
    let batch = &if escapes_formulas { escape_formulas(batch)? } else { batch.clone() };
    let mut writer = arrow::csv::WriterBuilder::new().with_header(with_header).build(Vec::new());
    writer.write(batch).context("CSV cannot hold these rows; use JSON")?;
    Ok(writer.into_inner())
}

fn to_json_lines(batch: &RecordBatch) -> Result<Vec<u8>> {
    let builder = arrow::json::WriterBuilder::new()
        .with_explicit_nulls(true)
        .with_encoder_factory(Arc::new(KeepNonFinite));
    let mut writer = builder.build::<_, LineDelimited>(Vec::new());
    writer.write(batch)?;
    Ok(writer.into_inner())
}

/// JSON has no NaN or infinity, and Arrow would write them as null. They become strings.
#[derive(Debug)]
struct KeepNonFinite;

impl EncoderFactory for KeepNonFinite {
    fn make_default_encoder<'a>(
        &self,
        _field: &'a FieldRef,
        array: &'a dyn Array,
        _options: &'a EncoderOptions,
    ) -> Result<Option<NullableEncoder<'a>>, ArrowError> {
        if !array.data_type().is_floating() {
            return Ok(None);
        }
        let values: Float64Array = cast(array, &DataType::Float64)?.as_primitive().clone();
        let encoder = Floats { values, is_double: *array.data_type() == DataType::Float64 };
        Ok(Some(NullableEncoder::new(Box::new(encoder), array.nulls().cloned())))
    }
}

struct Floats {
    values: Float64Array,
    is_double: bool,
}

impl Encoder for Floats {
    fn encode(&mut self, row: usize, out: &mut Vec<u8>) {
        let value = self.values.value(row);
        // Writing to a vector cannot fail.
        _ = match value {
            f64::INFINITY => out.write_all(b"\"Infinity\""),
            f64::NEG_INFINITY => out.write_all(b"\"-Infinity\""),
            _ if value.is_nan() => out.write_all(b"\"NaN\""),
            _ if self.is_double => write!(out, "{value:?}"),
            _ => write!(out, "{:?}", value as f32),
        };
    }
}
