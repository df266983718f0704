//! `timepack sql`.

mod engine;
mod shell;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use crate::arguments::{ResultFormat, Sql};
use crate::input;
use crate::pipe::Pipe;
use engine::Engine;

pub fn run(arguments: &Sql) -> Result<()> {
    let engine = Engine::new(arguments)?;
    let read = |path: &Path| {
        let file = input::open_file(path)?;
        std::fs::read_to_string(&file.path).context(file.name.clone())
    };
    let mut scripts = Vec::from_iter(arguments.script.as_deref().map(read).transpose()?);
    scripts.extend(arguments.query.clone());
    if arguments.format == ResultFormat::Arrow {
        // Nothing is run for a stream that cannot be written, and only the last statement gives one.
        Pipe::for_bytes()?;
        let whole = if scripts.is_empty() { read("-".as_ref())? } else { scripts.join("\n;") };
        return engine.run_script(&whole);
    }
    if scripts.is_empty() {
        return shell::run(&Arc::new(engine));
    }
    scripts.iter().try_for_each(|script| engine.run_script(script))
}
