//! Running statements, and printing their results.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::util::display::FormatOptions;
use arrow::util::pretty::pretty_format_batches_with_options;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use futures::TryStreamExt;
use timepack::internal::{Prepared, parse_sql};
use timepack_udfs::internal::full_session;

use crate::arguments::{ResultFormat, Sql};
use crate::input::Terminal;
use crate::messages::tell;
use crate::pipe::{ArrowPipe, Pipe, was_closed};
use crate::stores;
use crate::text_output::{TextFormat, TextOutput};

fn new_session(arguments: &Sql) -> Result<SessionContext> {
    let (options, terminal) = (arguments.csv.options(), Arc::new(Terminal));
    #[cfg(feature = "cluster")]
    if let Some(scheduler) = &arguments.cluster {
        use timepack_udfs::internal::{FileReader, read_paths};
        let session = crate::cluster::client::connect(scheduler)?;
        timepack_udfs::install(&session)?;
        // Executors can read a folder of CSV only as DataFusion does.
        read_paths(&session, FileReader::new(session.runtime_env(), options, terminal), false);
        timepack::internal::enable_other_formats(&session);
        return Ok(session);
    }
    Ok(full_session(SessionConfig::new(), stores::environment()?, options, terminal)?)
}

pub struct Engine {
    session: SessionContext,
    arguments: Sql,
}

impl Engine {
    pub fn new(arguments: &Sql) -> Result<Self> {
        Ok(Self { session: new_session(arguments)?, arguments: arguments.clone() })
    }

    pub fn run_script(&self, script: &str) -> Result<()> {
        stores::runtime()?.block_on(self.run_statements(script))
    }

    pub async fn run_statements(&self, script: &str) -> Result<()> {
        let mut statements = parse_sql(script)?;
        while let Some(statement) = statements.pop_front() {
            match self.run_statement(statement, statements.is_empty()).await {
                // Later statements may write, whether or not anyone reads.
                Err(error) if was_closed(&error) => {}
                outcome => outcome?,
            }
        }
        Ok(())
    }

    async fn run_statement(&self, statement: Statement, is_last: bool) -> Result<()> {
        let mut elapsed = Duration::ZERO;
        let start = async { Prepared::new(&self.session, statement).await?.start().await };
        let mut started = timed(&mut elapsed, start).await?;
        let schema = started.rows.schema();
        // Nothing is printed for a statement that fails before its first rows.
        let mut batches = match self.arguments.format {
            ResultFormat::Table => timed(&mut elapsed, started.all_rows()).await?,
            _ => Vec::from_iter(timed(&mut elapsed, started.first_rows()).await?),
        };
        let mut out = Pipe::for_text();
        match self.arguments.format {
            // A stream has one schema.
            ResultFormat::Arrow => {
                let schema = batches.first().map_or(schema, RecordBatch::schema);
                let mut stream = is_last.then(|| ArrowPipe::new(&schema)).transpose()?;
                while let Some(batch) = batches.pop() {
                    stream.iter_mut().try_for_each(|stream| stream.write(&batch))?;
                    batches.extend(timed(&mut elapsed, started.rows.try_next()).await?);
                }
                stream.map_or(Ok(()), ArrowPipe::finish)?;
            }
            _ if schema.fields().is_empty() => {}
            ResultFormat::Table => {
                batches.resize(batches.len().max(1), RecordBatch::new_empty(schema));
                writeln!(
                    out,
                    "{}",
                    pretty_format_batches_with_options(
                        &batches,
                        &FormatOptions::new().with_null("NULL")
                    )?
                )?;
                out.flush()?;
            }
            format => {
                let mut output = TextOutput::new(
                    if format == ResultFormat::Csv {
                        TextFormat::Csv { escapes_formulas: self.arguments.escape_formulas }
                    } else {
                        TextFormat::Json
                    },
                    &schema,
                    out,
                )?;
                while let Some(batch) = batches.pop() {
                    output.write(&batch)?;
                    batches.extend(timed(&mut elapsed, started.rows.try_next()).await?);
                }
                output.finish()?;
            }
        }
        if self.arguments.timing {
            tell(format_args!("time: {:.3} ms", 1000.0 * elapsed.as_secs_f64()));
        }
        Ok(())
    }
}

async fn timed<T>(elapsed: &mut Duration, work: impl Future<Output = T>) -> T {
    let start = Instant::now();
    let result = work.await;
    *elapsed += start.elapsed();
    result
}
