//! The command's inputs: URLs too, with their notes and progress on standard error.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use timepack::internal::Location;
use timepack_intake::internal::{
    Batches, CsvOptions, Inputs, Listener, Meter, Seekable, Text, local_files,
};
pub use timepack_udfs::internal::into_stream;

use crate::messages::tell;
use crate::place::Object;
use crate::progress;

pub struct Terminal;

impl Listener for Terminal {
    fn note(&self, note: std::fmt::Arguments) {
        tell(note);
    }

    fn start_pass(&self, action: &'static str, bytes: u64) -> Option<Meter> {
        let bar = progress::bytes(action, bytes);
        Some(Arc::new(move |read| bar.inc(read)))
    }
}

/// A local path, `-` for standard input, or a URL.
pub fn open_file(path: &Path) -> Result<Seekable> {
    let name = path.display().to_string();
    match Object::at(path).with_context(|| name.clone())? {
        Some(object) => Seekable::copied(name, |out| object.download(out)),
        None => Seekable::open(path),
    }
}

/// A local path may also be a folder or a glob.
pub fn open(paths: &[PathBuf], options: &CsvOptions) -> Result<Inputs> {
    let mut files = Vec::new();
    for path in paths {
        files.extend(if Location::is_url(path) {
            vec![open_file(path)?]
        } else {
            local_files(path)?
        });
    }
    Inputs::open(files, options, &Terminal)
}

/// Every row, under a progress bar.
pub fn read_with_progress(inputs: &Inputs, action: &'static str, text: Text) -> Batches {
    let bar = progress::rows(action, inputs.rows());
    let count = move |batch: &Result<RecordBatch>| {
        bar.inc(batch.as_ref().map_or(0, |batch| batch.num_rows() as u64));
    };
    Box::new(inputs.read_with(text).inspect(count))
}
