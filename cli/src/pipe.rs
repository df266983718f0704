//! Standard output, where another program may be reading and may stop.

use std::io::{self, BufWriter, ErrorKind, IsTerminal, Stdout, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};
use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow::ipc::writer::StreamWriter;

/// The start of an Arrow message of eight bytes, which never come.
const BROKEN_END: [u8; 8] = [0xff, 0xff, 0xff, 0xff, 8, 0, 0, 0];

/// Arrow's and Parquet's writers hide the kind of an error.
static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Whether `error` came of the reader's leaving. Ask once for each error.
pub fn was_closed(error: &anyhow::Error) -> bool {
    let is_broken = |error: &io::Error| error.kind() == ErrorKind::BrokenPipe;
    IS_CLOSED.swap(false, Ordering::Relaxed) || error.downcast_ref().is_some_and(is_broken)
}

pub struct Pipe(BufWriter<Stdout>);

impl Pipe {
    pub fn for_text() -> Self {
        Self(BufWriter::new(io::stdout()))
    }

    pub fn for_bytes() -> Result<Self> {
        ensure!(
            !io::stdout().is_terminal(),
            "that format is not for a terminal; send it to a pipe or a file, or give --format csv"
        );
        Ok(Self::for_text())
    }
}

fn noting<T>(outcome: io::Result<T>) -> io::Result<T> {
    let note = |error: &io::Error| {
        _ = IS_CLOSED.fetch_or(error.kind() == ErrorKind::BrokenPipe, Ordering::Relaxed)
    };
    outcome.inspect_err(note)
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        noting(self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        noting(self.0.flush())
    }
}

/// An Arrow IPC stream. Readers take one that merely stops for a whole one, so unless it is finished
/// it ends in a way that they refuse.
pub struct ArrowPipe {
    writer: StreamWriter<Pipe>,
    is_finished: bool,
}

impl ArrowPipe {
    pub fn new(schema: &Schema) -> Result<Self> {
        Ok(Self { writer: StreamWriter::try_new(Pipe::for_bytes()?, schema)?, is_finished: false })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.writer.write(batch)?;
        Ok(self.writer.flush()?)
    }

    pub fn finish(mut self) -> Result<()> {
        self.is_finished = true;
        self.writer.finish()?;
        Ok(self.writer.flush()?)
    }
}

impl Drop for ArrowPipe {
    fn drop(&mut self) {
        if !self.is_finished {
            _ = self.writer.get_mut().0.write_all(&BROKEN_END);
        }
    }
}
