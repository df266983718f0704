//! `timepack sql`.

mod engine;
mod shell;

use std::sync::Arc;

use anyhow::{Context, Result};

use crate::arguments::Sql;
use crate::input;
use engine::Engine;

pub fn run(arguments: &Sql) -> Result<()> {
    let engine = Engine::new(arguments)?;
    if let Some(path) = &arguments.script {
        let file = input::open_file(path)?;
        engine.run_script(&std::fs::read_to_string(&file.path).context(file.name.clone())?)?;
    }
    match &arguments.query {
        Some(query) => engine.run_script(query),
        None if arguments.script.is_some() => Ok(()),
        None => shell::run(&Arc::new(engine)),
    }
}
