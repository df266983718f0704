//! Reading content, and showing what came of it.

use std::cell::RefCell;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::util::display::array_value_to_string;
use timepack_intake::internal::{CsvOptions, Inputs, Listener, Seekable, UNIT_KEY, local_files};

/// Each row on a line, with commas between its values.
pub fn rows_of(batch: &RecordBatch) -> String {
    let row = |row| {
        let cells = batch.columns().iter().map(|column| array_value_to_string(column, row));
        cells.map(Result::unwrap).collect::<Vec<_>>().join(",") + "\n"
    };
    (0..batch.num_rows()).map(row).collect()
}

/// Each column's name and type, and its unit in brackets.
pub fn columns_of(batch: &RecordBatch) -> String {
    let columns = batch.schema_ref().fields().iter().map(|field| {
        let unit = field.metadata().get(UNIT_KEY).map(|unit| format!(" [{unit}]"));
        format!("{} {}{}", field.name(), field.data_type(), unit.unwrap_or_default())
    });
    columns.collect::<Vec<_>>().join(", ")
}

#[derive(Default)]
struct Notes(RefCell<String>);

impl Listener for Notes {
    fn note(&self, note: std::fmt::Arguments) {
        self.0.borrow_mut().push_str(&format!("{note}\n"));
    }
}

/// `flags` are `name=value`, with a bar between two.
pub fn options(flags: &str) -> CsvOptions {
    let mut options = CsvOptions::default();
    for (name, value) in flags.split('|').filter_map(|flag| flag.split_once('=')) {
        options.set(name, value).unwrap();
    }
    options
}

/// The rows, series and notes, or the error.
pub struct Outcome(pub Result<(RecordBatch, Vec<String>, String), String>);

pub fn open(files: Vec<Seekable>, flags: &str) -> Outcome {
    let notes = Notes::default();
    let opened = Inputs::open(files, &options(flags), &notes).map_err(|error| format!("{error:#}"));
    // Whatever the first pass accepts, the second must read.
    Outcome(opened.map(|inputs| {
        let batches: Vec<RecordBatch> = inputs.read().map(Result::unwrap).collect();
        let rows = concat_batches(&inputs.schema, &batches).unwrap();
        assert_eq!(inputs.rows(), Some(rows.num_rows() as u64));
        (rows, inputs.series(), notes.0.take())
    }))
}

pub fn in_file(content: impl AsRef<[u8]>) -> Seekable {
    Seekable::copied("in".into(), |out| Ok(out.write_all(content.as_ref())?)).unwrap()
}

pub fn read(content: impl AsRef<[u8]>, flags: &str) -> Outcome {
    open(vec![in_file(content)], flags)
}

pub fn read_path(path: &Path, flags: &str) -> Outcome {
    local_files(path)
        .map_or_else(|error| Outcome(Err(format!("{error:#}"))), |files| open(files, flags))
}

pub fn samples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files")
}

pub fn sample(name: &str, flags: &str) -> Outcome {
    read_path(&samples().join(name), flags)
}

pub fn zip<T: AsRef<[u8]>>(members: &[(&str, T)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content.as_ref()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

impl Outcome {
    #[track_caller]
    fn read(&self) -> &(RecordBatch, Vec<String>, String) {
        self.0.as_ref().unwrap()
    }

    /// A line of names, and then the rows.
    #[track_caller]
    pub fn gives(&self, expected: &str) -> &Self {
        let (rows, _, notes) = self.read();
        let names: Vec<&str> =
            rows.schema_ref().fields().iter().map(|field| field.name().as_str()).collect();
        assert_eq!(format!("{}\n{}", names.join(","), rows_of(rows)), expected, "{notes}");
        self
    }

    #[track_caller]
    pub fn has(&self, columns: &str) -> &Self {
        let (rows, _, notes) = self.read();
        assert!(columns_of(rows).contains(columns), "{}\n{notes}", columns_of(rows));
        self
    }

    #[track_caller]
    pub fn ends_with(&self, count: usize, last: &str) -> &Self {
        let rows = &self.read().0;
        assert_eq!(
            (rows.num_rows(), rows_of(&rows.slice(rows.num_rows() - 1, 1)).trim_end()),
            (count, last)
        );
        self
    }

    #[track_caller]
    pub fn says(&self, note: &str) -> &Self {
        assert!(self.read().2.contains(note), "{}", self.read().2);
        self
    }

    #[track_caller]
    pub fn fails(&self, message: &str) {
        match &self.0 {
            Ok((rows, _, notes)) => panic!("{}\n{}{notes}", columns_of(rows), rows_of(rows)),
            Err(error) => assert!(error.contains(message), "{error}"),
        }
    }
}

/// `content` comes back as it is.
#[track_caller]
pub fn assert_left_alone(content: &str) -> Outcome {
    let outcome = read(content, "");
    outcome.gives(content);
    outcome
}
