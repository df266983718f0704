//! Running statements, and printing their results.

use std::io::{self, BufWriter, Write};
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
use timepack_udfs::internal::{FileReader, read_paths};

use crate::arguments::{ResultFormat, Sql};
use crate::input::Terminal;
use crate::messages::tell;
use crate::stores;
use crate::text_output::{TextFormat, TextOutput};

#[cfg_attr(not(feature = "cluster"), expect(unused_variables))]
fn new_session(arguments: &Sql) -> Result<SessionContext> {
    #[cfg(feature = "cluster")]
    if let Some(scheduler) = &arguments.cluster {
        return crate::cluster::client::connect(scheduler);
    }
    let config = SessionConfig::new().with_information_schema(true);
    let session = SessionContext::new_with_config_rt(config, stores::environment()?);
    timepack::install(&session)?;
    Ok(session)
}

#[cfg_attr(not(feature = "cluster"), expect(unused_variables))]
fn is_on_cluster(arguments: &Sql) -> bool {
    #[cfg(feature = "cluster")]
    if arguments.cluster.is_some() {
        return true;
    }
    false
}

pub struct Engine {
    session: SessionContext,
    arguments: Sql,
}

impl Engine {
    pub fn new(arguments: &Sql) -> Result<Self> {
        let session = new_session(arguments)?;
        timepack_udfs::install(&session)?;
        let reader =
            FileReader::new(session.runtime_env(), arguments.csv.options(), Arc::new(Terminal));
        // Executors can read a folder of CSV only as DataFusion does.
        read_paths(&session, reader, !is_on_cluster(arguments));
        timepack::internal::enable_other_formats(&session);
        Ok(Self { session, arguments: arguments.clone() })
    }

    pub fn run_script(&self, script: &str) -> Result<()> {
        stores::runtime()?.block_on(self.run_statements(script))
    }

    pub async fn run_statements(&self, script: &str) -> Result<()> {
        for statement in parse_sql(script)? {
            self.run_statement(statement).await?;
        }
        Ok(())
    }

    async fn run_statement(&self, statement: Statement) -> Result<()> {
        let mut elapsed = Duration::ZERO;
        let start = async { Prepared::new(&self.session, statement).await?.start().await };
        let mut started = timed(&mut elapsed, start).await?;
        let schema = started.rows.schema();
        // Nothing is printed for a statement that fails before its first rows.
        let mut batches = match self.arguments.format {
            ResultFormat::Table => timed(&mut elapsed, started.all_rows()).await?,
            _ => Vec::from_iter(timed(&mut elapsed, started.first_rows()).await?),
        };
        let mut out = BufWriter::new(io::stdout());
        match self.arguments.format {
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
