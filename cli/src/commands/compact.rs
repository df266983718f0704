//! `timepack compact`.

use anyhow::Result;
use timepack::Level;
use timepack::internal::{Compacted, compact};

use crate::arguments::Compact;
use crate::messages::tell;
use crate::{progress, stores, units};

pub fn run(arguments: &Compact) -> Result<()> {
    let level = arguments.level.as_deref().and_then(Level::from_name);
    let (bar, context) = (progress::rows("merging", Some(0)), stores::context()?);
    let show = |rows: u64, total: u64| {
        if rows == 0 {
            bar.reset();
        }
        bar.set_length(total);
        bar.set_position(rows);
    };
    let work = compact(&context, &arguments.folder, level, &show);
    let Compacted { before, after } = stores::runtime()?.block_on(work)?;
    bar.finish_and_clear();
    let files = |(count, bytes): (usize, u64)| {
        format!("{count} file{}, {}", if count == 1 { "" } else { "s" }, units::bytes(bytes))
    };
    match after.0 {
        0 => tell(format_args!("{}: nothing to merge", arguments.folder)),
        _ => tell(format_args!("{}: {}, became {}", arguments.folder, files(before), files(after))),
    }
    Ok(())
}
