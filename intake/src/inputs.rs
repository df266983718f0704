//! Files of rows, recognised by their content and readable more than once.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{RecordBatch, RecordBatchOptions, RecordBatchReader, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow::ipc::reader::{FileReader, StreamReader};
use timepack::internal::{RangeIndex, join_widening, recast, wide_type, without_range_index};
use timepack::{ErrorKind, ReadOptions, Reader};

use crate::batches::{BATCH_ROWS, Batches, Text, contain_panic, or_error};
use crate::bundles::partitions::{Partition, find_partitions};
use crate::bundles::unbundle;
use crate::csv::{Csv, CsvOptions};
use crate::listener::Listener;
use crate::parquet;
use crate::seekable::Seekable;

enum Format {
    Timepack(Reader),
    /// With the INT96 columns that are read as microseconds.
    Parquet(BTreeSet<String>),
    ArrowFile,
    ArrowStream,
    Csv(Csv),
}

struct Input {
    file: Seekable,
    format: Format,
}

impl Format {
    /// `None` for text, which is scanned together with the other text files.
    fn of(file: &Seekable) -> Result<Option<Self>> {
        let mut head = Vec::new();
        File::open(&file.path)
            .and_then(|file| file.take(8).read_to_end(&mut head))
            .with_context(|| file.name.clone())?;
        let extension = Path::new(&file.name)
            .extension()
            .and_then(|extension| extension.to_str())
            .unwrap_or_default();
        let if_plain = match head.as_slice() {
            [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Some(Self::ArrowFile),
            [b'P', b'A', b'R', b'1', ..] => Some(Self::Parquet(BTreeSet::new())),
            _ => None,
        };
        if if_plain.is_some() || extension == timepack::FILE_EXTENSION {
            return match (Reader::open(&file.path), if_plain) {
                (Err(error), Some(plain)) if error.kind() == ErrorKind::NotTimepack => {
                    Ok(Some(plain))
                }
                (opened, _) => Ok(Some(Self::Timepack(opened?))),
            };
        }
        Ok(match (head.as_slice(), extension) {
            (_, "parquet") => Some(Self::Parquet(BTreeSet::new())),
            ([0xff, 0xff, 0xff, 0xff, ..], _) | (_, "arrow" | "arrows") => Some(Self::ArrowStream),
            _ => None,
        })
    }
}

impl Input {
    /// Unknown for Arrow files, which do not count their rows.
    fn rows(&self) -> Option<u64> {
        match &self.format {
            Format::Timepack(reader) => Some(reader.num_rows()),
            Format::Parquet(_) => parquet::count_rows(&self.file.path),
            Format::ArrowFile | Format::ArrowStream => None,
            Format::Csv(csv) => Some(csv.rows),
        }
    }

    /// The pandas range that labels these rows, unless it was recorded for others.
    fn range_index(&self) -> Result<Option<RangeIndex>> {
        let (schema, batches) = self.read(Text::Plain)?;
        let Some(index) = RangeIndex::of(&schema) else { return Ok(None) };
        let count = || batches.map(|batch| Ok(batch?.num_rows() as u64)).sum::<Result<u64>>();
        Ok((self.rows().map_or_else(count, Ok)? == index.rows()).then_some(index))
    }

    fn read(&self, text: Text) -> Result<(SchemaRef, Batches)> {
        fn of(reader: impl RecordBatchReader + Send + 'static) -> (SchemaRef, Batches) {
            (reader.schema(), Box::new(reader.map(|batch| Ok(batch?))))
        }
        let (path, name) = (&self.file.path, self.file.name.clone());
        let start = || match &self.format {
            Format::Timepack(reader) => {
                Ok(of(reader.read(&ReadOptions::new().with_batch_rows(BATCH_ROWS))?))
            }
            Format::Parquet(far_times) => parquet::read(path, text, far_times),
            Format::ArrowFile => Ok(of(FileReader::try_new_buffered(File::open(path)?, None)?)),
            Format::ArrowStream => {
                Ok(of(StreamReader::try_new(BufReader::new(File::open(path)?), None)?))
            }
            Format::Csv(csv) => csv.read(),
        };
        let (schema, mut batches) = contain_panic(start).with_context(|| name.clone())?;
        ensure!(
            matches!(self.format, Format::Timepack(_)) || !holds_stripes(&schema),
            "{name}: another program rewrote this timepack file, and its rows are still chunks; \
             use the original, or recover the values with timepack_decode in `timepack sql`"
        );
        let next = move || {
            contain_panic(|| batches.next().transpose()).with_context(|| name.clone()).transpose()
        };
        Ok((schema, Box::new(std::iter::from_fn(next))))
    }
}

/// Whether these are the columns that other programs see in a timepack file.
fn holds_stripes(schema: &Schema) -> bool {
    let (chunks, plain): (Vec<_>, Vec<_>) = (schema.fields().iter())
        .partition(|field| field.extension_type_name() == Some(timepack::EXTENSION_NAME));
    let has = |name: &str| plain.iter().any(|field| field.name().ends_with(name));
    !chunks.is_empty() && has("_rows") && has("_index")
}

/// Files with the same columns, end to end.
#[derive(Clone)]
pub struct Inputs {
    inputs: Arc<[Input]>,
    /// The columns of every batch.
    pub schema: SchemaRef,
    /// The size of the files.
    pub bytes: u64,
    /// The columns after those of the files, from the names of their folders.
    partitions: Arc<[Partition]>,
    /// If there are any, each input's labels, for the last column of the schema.
    labels: Vec<RangeIndex>,
}

impl Inputs {
    /// Recognises `files`, and settles their columns.
    pub fn open(
        files: Vec<Seekable>,
        csv_options: &CsvOptions,
        listener: &dyn Listener,
    ) -> Result<Self> {
        ensure!(!files.is_empty(), "there is no file to read");
        let size =
            |file: &Seekable| Ok(file.path.metadata().with_context(|| file.name.clone())?.len());
        let bytes = files.iter().map(size).sum::<Result<u64>>()?;
        let files = unbundle(files, csv_options, listener)?;
        let recognise = |file: Seekable| Ok((Format::of(&file)?, file));
        let files: Vec<_> = files.into_iter().map(recognise).collect::<Result<_>>()?;
        let texts: Vec<&Seekable> =
            files.iter().filter(|(format, _)| format.is_none()).map(|(_, file)| file).collect();
        if texts.is_empty()
            && (csv_options.time_zone.is_some() || csv_options.time_format.is_some())
        {
            listener.note(format_args!(
                "--time-zone and --time-format change nothing, as no input is text"
            ));
        }
        let mut scanned = Csv::scan(&texts, csv_options, listener)?.into_iter().map(Format::Csv);
        let mut inputs: Vec<Input> = (files.into_iter())
            .filter_map(|(format, file)| {
                Some(Input { file, format: format.or_else(|| scanned.next())? })
            })
            .collect();

        settle_far_times(&mut inputs, listener);

        let mut schema = inputs[0].read(Text::Plain)?.0;
        for input in &inputs[1..] {
            schema = merge(&schema, &input.read(Text::Plain)?.0).with_context(|| {
                format!("{} does not go with {}", input.file.name, inputs[0].file.name)
            })?;
        }
        let files: Vec<&Seekable> = inputs.iter().map(|input| &input.file).collect();
        let partitions = find_partitions(&files, &schema)?;
        if !partitions.is_empty() {
            let added = partitions.iter().map(|partition| &partition.field);
            let names: Vec<String> =
                added.clone().map(|field| format!("{:?}", field.name())).collect();
            listener.note(format_args!("columns from the names of folders: {}", names.join(", ")));
            let fields: Vec<_> =
                schema.fields().iter().cloned().chain(added.cloned().map(Arc::new)).collect();
            schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
        }
        Ok(Self {
            inputs: inputs.into(),
            schema,
            bytes,
            partitions: partitions.into(),
            labels: Vec::new(),
        })
    }

    /// The columns that the first file itself says tell its series apart, as line protocol does.
    pub fn series(&self) -> Vec<String> {
        match &self.inputs[0].format {
            Format::Csv(csv) => csv.series(),
            _ => Vec::new(),
        }
    }

    /// For rows that will be sorted or parted, which a pandas range cannot follow: if every input
    /// is labelled by one, the labels become a column.
    pub fn with_labels_as_column(mut self) -> Result<Self> {
        let found: Vec<_> = self.inputs.iter().map(Input::range_index).collect::<Result<_>>()?;
        let labels: Vec<RangeIndex> = found.into_iter().collect::<Option<_>>().unwrap_or_default();
        let first = labels.first().filter(|first| labels.iter().all(|one| one.name == first.name));
        self.schema = without_range_index(self.schema);
        if let Some(schema) = first.and_then(|first| first.as_column_of(&self.schema)) {
            (self.schema, self.labels) = (schema, labels);
        }
        Ok(self)
    }

    /// The first rows, up to about these limits, and whether they are all the rows.
    pub fn sample(&self, most_rows: usize, most_bytes: usize) -> Result<(RecordBatch, bool)> {
        let (mut batches, mut taken, mut rows, mut bytes) = (self.read(), Vec::new(), 0, 0);
        while rows < most_rows
            && bytes < most_bytes
            && let Some(batch) = batches.next().transpose()?
        {
            let kept = batch.slice(0, batch.num_rows().min(most_rows - rows));
            (rows, bytes) = (rows + batch.num_rows(), bytes + batch.get_array_memory_size());
            taken.push(kept);
        }
        let join = |(column, field)| {
            let parts: Vec<_> = taken.iter().map(|batch| batch.column(column).clone()).collect();
            join_widening(field, &parts)
        };
        let (fields, columns): (Vec<_>, Vec<_>) =
            self.schema.fields().iter().enumerate().map(join).collect::<timepack::Result<_>>()?;
        let schema = Arc::new(Schema::new_with_metadata(fields, self.schema.metadata().clone()));
        let options = RecordBatchOptions::new().with_row_count(Some(rows.min(most_rows)));
        let sample = RecordBatch::try_new_with_options(schema, columns, &options)?;
        Ok((sample, rows <= most_rows && batches.next().is_none()))
    }

    /// Unknown for Arrow files, which do not count their rows.
    pub fn rows(&self) -> Option<u64> {
        self.inputs.iter().map(Input::rows).sum()
    }

    /// Every row, from the start.
    pub fn read(&self) -> Batches {
        self.read_with(Text::Plain)
    }

    /// Every row, from the start, with `text` in that form.
    pub fn read_with(&self, text: Text) -> Batches {
        let this = self.clone();
        Box::new((0..self.inputs.len()).flat_map(move |input| or_error(this.read_one(input, text))))
    }

    fn read_one(&self, input: usize, text: Text) -> Result<Batches> {
        let (own, batches) = self.inputs[input].read(text)?;
        let mut fields = self.schema.fields().to_vec();
        for (field, own) in fields.iter_mut().zip(own.fields()) {
            if matches!(own.data_type(), DataType::Dictionary(_, text) if **text == *field.data_type())
            {
                *field = Arc::new(field.as_ref().clone().with_data_type(own.data_type().clone()));
            }
        }
        let schema = Arc::new(Schema::new_with_metadata(fields, self.schema.metadata().clone()));
        let (index, mut start) = (self.labels.get(input).cloned(), 0);
        let partitions = self.partitions.clone();
        let conform = move |batch: Result<RecordBatch>| {
            let (_, mut columns, rows) = batch?.into_parts();
            for partition in partitions.iter() {
                columns.push(take(
                    &partition.values,
                    &UInt32Array::from_value(input as u32, rows),
                    None,
                )?);
            }
            let labels = index.as_ref().map(|index| index.labels(start..start + rows as u64));
            start += rows as u64;
            let columns = (columns.into_iter().chain(labels).zip(schema.fields()))
                .map(|(column, field)| recast(&column, field.data_type()))
                .collect::<timepack::Result<_>>()?;
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
        };
        Ok(Box::new(batches.map(conform)))
    }
}

/// If one file needs microseconds for a column, all get them.
fn settle_far_times(inputs: &mut [Input], listener: &dyn Listener) {
    let mut all = BTreeSet::new();
    for input in inputs.iter().filter(|input| matches!(input.format, Format::Parquet(_))) {
        for column in parquet::far_times(&input.file.path) {
            if all.insert(column.clone()) {
                listener.note(format_args!(
                    "{}: {column:?}: INT96 times outside the years 1677 to 2262, so they are cut to microseconds",
                    input.file.name
                ));
            }
        }
    }
    for input in inputs {
        if let Format::Parquet(far_times) = &mut input.format {
            far_times.clone_from(&all);
        }
    }
}

fn merge(first: &Schema, other: &Schema) -> Result<SchemaRef> {
    let (expected, found) = (first.fields().len(), other.fields().len());
    ensure!(expected == found, "it has {found} columns, not {expected}; pack the files separately");
    let merge_field = |(first, other): (&Arc<Field>, &Arc<Field>)| {
        // pandas picks the width of a categorical's keys by the number of its categories.
        let wide = wide_type(first.data_type());
        ensure!(
            first.name() == other.name() && wide == wide_type(other.data_type()),
            "it has column {:?} of {} in the place of {:?} of {}; pack the files separately",
            other.name(),
            other.data_type(),
            first.name(),
            first.data_type()
        );
        let field =
            first.as_ref().clone().with_nullable(first.is_nullable() || other.is_nullable());
        Ok(if first.data_type() == other.data_type() { field } else { field.with_data_type(wide) })
    };
    let fields: Vec<Field> =
        first.fields().iter().zip(other.fields()).map(merge_field).collect::<Result<_>>()?;
    Ok(without_range_index(Arc::new(Schema::new_with_metadata(fields, first.metadata().clone()))))
}
