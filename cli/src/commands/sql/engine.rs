//! Running statements, and printing their results.

use std::io::{self, BufWriter, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::util::display::FormatOptions;
use arrow::util::pretty::pretty_format_batches_with_options;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use futures::TryStreamExt;
use timepack::internal::{Prepared, parse_sql};

use super::csv_tables;
use crate::arguments::{ResultFormat, Sql};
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

pub struct Engine {
    session: SessionContext,
    arguments: Sql,
}

impl Engine {
    pub fn new(arguments: &Sql) -> Result<Self> {
        let session = new_session(arguments)?;
        timepack_udfs::install(&session)?;
        csv_tables::install(&session, &arguments.csv.options());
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
        let mut rows = timed(&mut elapsed, start).await?.rows;
        let schema = rows.schema();
        // Nothing is printed for a statement that fails before its first rows.
        let mut next = timed(&mut elapsed, rows.try_next()).await?;
        let mut out = BufWriter::new(io::stdout());
        match self.arguments.format {
            _ if schema.fields().is_empty() => {}
            ResultFormat::Table => {
                let mut batches = vec![next.unwrap_or_else(|| RecordBatch::new_empty(schema))];
                batches.extend(timed(&mut elapsed, rows.try_collect::<Vec<_>>()).await?);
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
                while let Some(batch) = next {
                    output.write(&batch)?;
                    next = timed(&mut elapsed, rows.try_next()).await?;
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
