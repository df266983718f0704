//! Statements from standard input: a script, or a terminal with editing and history.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};

use super::engine::Engine;
use crate::messages::report;
use crate::stores;

const HISTORY_LINES: usize = 1000;

pub fn run(engine: &Arc<Engine>) -> Result<()> {
    if io::stdin().is_terminal() {
        return converse(engine);
    }
    let mut pending = String::new();
    loop {
        let is_last = io::stdin().read_line(&mut pending)? == 0;
        if is_last || ends_a_statement(&pending) {
            engine.run_script(&std::mem::take(&mut pending))?;
        }
        if is_last {
            return Ok(());
        }
    }
}

/// An error does not end the shell, and history that cannot be kept is done without.
fn converse(engine: &Arc<Engine>) -> Result<()> {
    let config = Config::builder().max_history_size(HISTORY_LINES)?.behavior(Behavior::PreferTerm);
    let mut editor = DefaultEditor::with_config(config.build())?;
    let history: Option<PathBuf> = std::env::home_dir().map(|home| home.join(".timepack_history"));
    history.iter().for_each(|path| _ = editor.load_history(path));
    let mut pending = String::new();
    loop {
        match editor.readline(if pending.is_empty() { "timepack> " } else { "      ... " }) {
            Ok(line)
                if pending.is_empty()
                    && ["exit", "quit", "\\q"].contains(&line.trim().trim_end_matches(';')) =>
            {
                return Ok(());
            }
            Ok(line) if pending.is_empty() && line.trim().is_empty() => {}
            Ok(line) => pending.extend([&line, "\n"]),
            Err(ReadlineError::Interrupted) => pending.clear(),
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(error.into()),
        }
        if ends_a_statement(&pending) {
            editor.add_history_entry(pending.trim_end())?;
            history.iter().for_each(|path| _ = editor.append_history(path));
            if let Err(error) = run_until_interrupted(engine.clone(), std::mem::take(&mut pending))
            {
                report(&error);
            }
        }
    }
}

/// The statements run as a task of their own, so that Ctrl-C is heard while they compute.
fn run_until_interrupted(engine: Arc<Engine>, script: String) -> Result<()> {
    stores::runtime()?.block_on(async {
        let mut task = tokio::spawn(async move { engine.run_statements(&script).await });
        tokio::select! {
            outcome = &mut task => outcome?,
            _ = tokio::signal::ctrl_c() => {
                task.abort();
                Err(anyhow!("cancelled"))
            }
        }
    })
}

/// Whether `text` ends with a semicolon that is outside strings and comments.
fn ends_a_statement(text: &str) -> bool {
    let tokens = Tokenizer::new(&GenericDialect, text).tokenize().unwrap_or_default();
    tokens.iter().rfind(|token| !matches!(token, Token::Whitespace(_))) == Some(&Token::SemiColon)
}
