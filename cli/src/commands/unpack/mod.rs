//! `timepack unpack`.

mod category_pages;
mod parquet;
mod parquet_column;
mod parquet_types;

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema};
use arrow::ipc::writer::FileWriter;
use tempfile::{NamedTempFile, TempPath};
use timepack::internal::{Dictionaries, recast, salvage, wide_type};
use timepack::{ReadOptions, Reader};

use crate::arguments::{RowFormat, Unpack};
use crate::folder::{copy_to_file, is_folder};
use crate::input;
use crate::messages::tell;
use crate::pipe::{ArrowPipe, Pipe};
use crate::place::{NewFile, check_may_write};
use crate::text_output::{TextFormat, TextOutput};
use crate::{progress, units};
use timepack_intake::internal::{Seekable, contain_panic};

pub fn run(arguments: &Unpack) -> Result<()> {
    let (path, format) =
        (&arguments.output, arguments.format().unwrap_or_else(|misuse| misuse.exit()));
    if !arguments.is_piped() {
        check_may_write(path, arguments.force)?;
    }
    let source = arguments.input.as_path();
    let gathered = is_folder(source).then(|| gather(arguments)).transpose()?;
    let input = input::open_file(gathered.as_deref().unwrap_or(source))?;
    let salvaged = arguments.salvage.then(|| salvage_to_file(&input, arguments)).transpose()?;
    let reader = Reader::open(salvaged.as_deref().unwrap_or(&input.path))?;
    let write_to = |out: &mut (dyn Write + Send)| match format {
        RowFormat::Arrow => write_arrow(&reader, out),
        RowFormat::Parquet => parquet::write(&reader, read_rows(&reader)?, out),
        RowFormat::Csv => write_text(
            &reader,
            TextFormat::Csv { escapes_formulas: arguments.escape_formulas },
            out,
        ),
        RowFormat::JsonLines => write_text(&reader, TextFormat::JsonLines, out),
    };
    let write = || match format {
        _ if !arguments.is_piped() => {
            let mut file = NewFile::create(path)?;
            write_to(&mut file).and_then(|()| file.publish(arguments.force))
        }
        RowFormat::Arrow => {
            let mut stream = ArrowPipe::new(reader.schema())?;
            read_rows(&reader)?.try_for_each(|batch| stream.write(&batch?))?;
            stream.finish()
        }
        RowFormat::Parquet => {
            let mut pipe = Pipe::for_bytes()?;
            write_to(&mut pipe).and_then(|()| Ok(pipe.flush()?))
        }
        RowFormat::Csv | RowFormat::JsonLines => write_to(&mut Pipe::for_text()),
    };
    let name = if arguments.is_piped() { "the rows".as_ref() } else { path.as_path() };
    contain_panic(write).with_context(|| format!("cannot write {}", name.display()))
}

fn gather(arguments: &Unpack) -> Result<TempPath> {
    let name = arguments.input.display();
    ensure!(
        !arguments.salvage,
        "--salvage takes one file; `timepack verify {name}` finds the damaged ones"
    );
    copy_to_file(&arguments.input, u64::MAX)?
        .with_context(|| format!("no timepack file is in {name}"))
}

/// A sound file of what is intact in `input`. The rest is listed.
fn salvage_to_file(input: &Seekable, arguments: &Unpack) -> Result<TempPath> {
    let mut sound = NamedTempFile::new()?;
    let (rows, losses) =
        salvage(&input.path, BufWriter::new(&mut sound), arguments.keep_partial_rows)?;
    // The rows are wanted even if nobody reads the list.
    let list: &mut dyn Write =
        if arguments.is_piped() { &mut io::stderr() } else { &mut io::stdout() };
    losses.iter().for_each(|loss| _ = writeln!(list, "lost: {loss}"));
    let verdict = if losses.is_empty() { "none is lost" } else { "the losses are listed above" };
    tell(format_args!("{}: recovered {}; {verdict}", input.name, units::rows(rows)));
    Ok(sound.into_temp_path())
}

fn read_rows(reader: &Reader) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
    let bar = progress::rows("unpacking", Some(reader.num_rows()));
    let count = move |batch: &RecordBatch| bar.inc(batch.num_rows() as u64);
    Ok(reader.read(&ReadOptions::new())?.map(move |batch| Ok(batch.inspect(&count)?)))
}

fn write_text(reader: &Reader, format: TextFormat, out: impl Write) -> Result<()> {
    let mut output = TextOutput::new(format, reader.schema(), out)?;
    read_rows(reader)?.try_for_each(|batch| output.write(&batch?))?;
    output.finish()
}

/// An Arrow file has one dictionary for each column, where a timepack file has one for each chunk.
fn write_arrow(reader: &Reader, out: impl Write) -> Result<()> {
    let unite = |(column, field): (usize, &Arc<Field>)| {
        unite_dictionaries(reader, column, field.as_ref().clone())
    };
    let (fields, mut dictionaries): (Vec<Field>, Vec<Dictionaries>) =
        reader.schema().fields().iter().enumerate().map(unite).collect::<Result<_>>()?;
    let schema = Arc::new(Schema::new_with_metadata(fields, reader.schema().metadata().clone()));
    let mut writer = FileWriter::try_new(out, &schema)?;
    for batch in read_rows(reader)? {
        let (_, columns, rows) = batch?.into_parts();
        let share =
            |((column, field), dictionaries): ((ArrayRef, &Arc<Field>), &mut Dictionaries)| {
                dictionaries
                    .absorb(&recast(&column, field.data_type())?)?
                    .context("the file is changing")
            };
        let columns = columns
            .into_iter()
            .zip(schema.fields())
            .zip(&mut dictionaries)
            .map(share)
            .collect::<Result<_>>()?;
        writer.write(&RecordBatch::try_new_with_options(
            schema.clone(),
            columns,
            &RecordBatchOptions::new().with_row_count(Some(rows)),
        )?)?;
    }
    Ok(writer.finish()?)
}

/// Every entry of the column's dictionaries, and its field with keys wide enough for them.
fn unite_dictionaries(
    reader: &Reader,
    column: usize,
    field: Field,
) -> Result<(Field, Dictionaries)> {
    let mut dictionaries = Dictionaries::default();
    if !Dictionaries::occur_in(field.data_type()) {
        return Ok((field, dictionaries));
    }
    for batch in reader.read(&ReadOptions::new().with_columns([column]))? {
        if dictionaries.absorb(&recast(batch?.column(0), field.data_type())?)?.is_some() {
            continue;
        }
        let wider = wide_type(field.data_type());
        ensure!(
            wider != *field.data_type(),
            "column {:?} has more values than one dictionary can hold; write .parquet instead",
            field.name()
        );
        tell(format_args!(
            "note: column {:?} has too many values for its keys, and is written as {wider}",
            field.name()
        ));
        return unite_dictionaries(reader, column, field.with_data_type(wider));
    }
    Ok((field, dictionaries))
}
