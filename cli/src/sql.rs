//! `timepack sql`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::util::display::FormatOptions;
use arrow::util::pretty::pretty_format_batches_with_options;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::{DFParser, Statement};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use futures::TryStreamExt;
use tokio::runtime::Runtime;

use crate::arguments::{ResultFormat, Sql};
use crate::text_output::{TextFormat, TextOutput};
use crate::{contain_panic, report, tell};

pub fn run(arguments: &Sql) -> Result<()> {
    let session =
        SessionContext::new_with_config(SessionConfig::new().with_information_schema(true));
    timepack::install(&session)?;
    timepack_udfs::install(&session)?;
    let engine =
        Engine { runtime: Runtime::new()?, session: session.enable_url_table(), arguments };
    if let Some(path) = &arguments.script {
        let script = std::fs::read_to_string(path).with_context(|| path.display().to_string())?;
        engine.run_script(&script)?;
    }
    match &arguments.query {
        Some(query) => engine.run_script(query),
        None if arguments.script.is_some() => Ok(()),
        None => engine.run_shell(),
    }
}

struct Engine<'a> {
    runtime: Runtime,
    session: SessionContext,
    arguments: &'a Sql,
}

impl Engine<'_> {
    /// Runs statements as they are completed. On a terminal an error does not end the shell.
    fn run_shell(&self) -> Result<()> {
        let is_interactive = io::stdin().is_terminal();
        let mut pending = String::new();
        loop {
            if is_interactive {
                write!(
                    io::stderr(),
                    "{}",
                    if pending.trim().is_empty() { "timepack> " } else { "      ... " }
                )?;
            }
            let is_last = io::stdin().read_line(&mut pending)? == 0;
            if is_last || ends_a_statement(&pending) {
                match self.run_script(&std::mem::take(&mut pending)) {
                    Err(error) if is_interactive => report(&error),
                    outcome => outcome?,
                }
            }
            if is_last {
                return Ok(());
            }
        }
    }

    fn run_script(&self, script: &str) -> Result<()> {
        let statements = DFParser::parse_sql(script.trim_start_matches('\u{feff}'))?;
        statements.into_iter().try_for_each(|statement| {
            contain_panic(|| self.runtime.block_on(self.run_statement(statement)))
        })
    }

    async fn run_statement(&self, statement: Statement) -> Result<()> {
        let mut elapsed = Duration::ZERO;
        let start = async {
            let plan = self.session.state().statement_to_plan(statement).await?;
            self.session.execute_logical_plan(plan).await?.execute_stream().await
        };
        let mut rows = timed(&mut elapsed, start).await?;
        let schema = rows.schema();
        // Nothing is printed for a statement that fails before its first rows.
        let mut next = timed(&mut elapsed, rows.try_next()).await?;
        let mut out = BufWriter::new(io::stdout().lock());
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
                    if format == ResultFormat::Csv { TextFormat::Csv } else { TextFormat::Json },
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

/// Whether `text` ends with a semicolon that is outside strings and comments.
fn ends_a_statement(text: &str) -> bool {
    let tokens = Tokenizer::new(&GenericDialect, text).tokenize().unwrap_or_default();
    tokens.iter().rfind(|token| !matches!(token, Token::Whitespace(_))) == Some(&Token::SemiColon)
}
