//! `timepack pack --follow`: standard input into a folder, for as long as it lasts.

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Once;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use arrow::datatypes::SchemaRef;
use futures::FutureExt;
use timepack::internal::{FolderReader, Location, append_to};
use timepack::{Appender, WriteOptions};
use timepack_intake::internal::Feed;
use tokio::sync::mpsc::{Receiver, channel};
use tokio::time::{Instant, timeout, timeout_at};

use crate::arguments::Pack;
use crate::messages::tell;
use crate::{stores, units};

const READ_BYTES: usize = 64 << 10;

/// A feed that is faster than this per flush is flushed sooner.
const MOST_WAITING_BYTES: usize = 32 << 20;

/// Ctrl-C reaches the program that feeds us too, and what that has written is still in the pipe.
const GRACE: Duration = Duration::from_millis(100);

pub fn run(arguments: &Pack) -> Result<()> {
    ensure!(
        arguments.inputs == [Path::new("-")],
        "--follow reads standard input; give - as the input"
    );
    ensure!(arguments.writes_folder(), "--follow needs a folder; end OUT with /");
    let (folder, options) = (Location::literal(&arguments.output)?, arguments.options()?);
    stores::runtime()?.block_on(async {
        let stop = stop_signal()?;
        let known = FolderReader::open(stores::store_of(&folder)?, &folder).await?;
        let feed = Feed::new(&arguments.csv_options(), known.map(|table| table.schema));
        let mut table =
            Table { arguments, folder, options, feed, appender: None, rows: 0, bad_lines: 0 };
        let outcome = follow(&mut table, read_input(), stop).await;
        let skipped = match table.bad_lines {
            0 => String::new(),
            1 => "; 1 bad line was left out".to_owned(),
            lines => format!("; {lines} bad lines were left out"),
        };
        tell(format_args!("{}: {}{skipped}", arguments.output.display(), units::rows(table.rows)));
        outcome
    })
}

/// Ctrl-C, or a service manager's request to end. It is heard from this call on.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut end) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = end.recv() => {} }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}

/// A read of standard input cannot be cancelled, so it has a thread that nobody waits for.
fn read_input() -> Receiver<io::Result<Vec<u8>>> {
    let (sender, receiver) = channel(16);
    std::thread::spawn(move || {
        let mut buffer = vec![0; READ_BYTES];
        loop {
            let part = match io::stdin().read(&mut buffer) {
                Ok(0) => return,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                read => read.map(|len| buffer[..len].to_vec()),
            };
            if part.is_err() | sender.blocking_send(part).is_err() {
                return;
            }
        }
    });
    receiver
}

async fn follow(
    table: &mut Table<'_>,
    mut input: Receiver<io::Result<Vec<u8>>>,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let (mut stop, period) = (std::pin::pin!(stop.fuse()), table.arguments.flush);
    let (mut waiting, mut due, mut failure) = (Vec::new(), None::<Instant>, None);
    let is_stopped = loop {
        let deadline = tokio::time::sleep_until(due.unwrap_or_else(Instant::now));
        tokio::select! {
            biased;
            () = &mut stop => break true,
            () = deadline, if due.is_some() => {
                due = None;
                table.store(&std::mem::take(&mut waiting), false).await?;
            }
            part = input.recv() => match part {
                Some(Ok(part)) => {
                    waiting.extend(part);
                    let wait = if waiting.len() < MOST_WAITING_BYTES { period } else { Duration::ZERO };
                    due = due.into_iter().chain(Instant::now().checked_add(wait)).min();
                }
                Some(Err(error)) => failure = Some(error),
                // The end may come just before the signal that caused it.
                None => break failure.is_some() || timeout(GRACE, &mut stop).await.is_ok(),
            },
        }
    };
    let deadline = Instant::now() + GRACE;
    while Instant::now() < deadline
        && let Ok(Some(Ok(part))) = timeout_at(deadline, input.recv()).await
    {
        waiting.extend(part);
    }
    if is_stopped {
        table.feed.cut_short();
    }
    table.store(&waiting, true).await?;
    table.close().await?;
    failure.map_or(Ok(()), Err).context("standard input")
}

struct Table<'a> {
    arguments: &'a Pack,
    folder: Location,
    options: WriteOptions,
    feed: Feed,
    appender: Option<(SchemaRef, Appender)>,
    /// Those that are durable.
    rows: u64,
    bad_lines: usize,
}

impl Table<'_> {
    async fn store(&mut self, bytes: &[u8], is_last: bool) -> Result<()> {
        let read = self.feed.read(bytes, is_last).context("standard input")?;
        read.notes.iter().for_each(|note| tell(format_args!("{note}")));
        for (line, reason) in &read.bad_lines {
            tell(format_args!("line {line} is left out: {reason}"));
        }
        self.bad_lines += read.bad_lines.len();
        for alike in read.batches.chunk_by(|a, b| a.schema_ref() == b.schema_ref()) {
            let appender = self.appender_for(alike[0].schema()).await?;
            for batch in alike {
                appender.write(batch).await?;
            }
            appender.flush().await?;
            self.rows += alike.iter().map(|batch| batch.num_rows() as u64).sum::<u64>();
        }
        Ok(())
    }

    /// A feed's columns may widen, and more may appear.
    async fn appender_for(&mut self, schema: SchemaRef) -> Result<&mut Appender> {
        if self.appender.as_ref().is_some_and(|current| current.0 != schema) {
            self.close().await?;
        }
        let current = match self.appender.take() {
            Some(current) => current,
            None => {
                static ONCE: Once = Once::new();
                let report = |error| {
                    ONCE.call_once(|| {
                        tell(format_args!("note: small files are not merged: {error}"))
                    })
                };
                let tags = self.feed.series(&schema);
                if self.arguments.series.is_empty() && !tags.is_empty() {
                    self.options = self.options.clone().with_series(tags);
                }
                let store = stores::store_of(&self.folder)?;
                let appender =
                    append_to(store, self.folder.clone(), schema.clone(), &self.options)?;
                let appender = appender
                    .with_partition_by(&self.arguments.partition_by)
                    .context("--partition-by")?;
                (schema, appender.with_merge_errors(report))
            }
        };
        Ok(&mut self.appender.insert(current).1)
    }

    async fn close(&mut self) -> Result<()> {
        match self.appender.take() {
            Some((_, appender)) => Ok(appender.close().await?),
            None => Ok(()),
        }
    }
}
