//! `timepack verify`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, ensure};
use timepack::AsyncReader;
use timepack::internal::{Location, files_under, open_object, verify_with_progress};

use crate::arguments::Verify;
use crate::folder::is_folder;
use crate::messages::report;
use crate::place::open_reader;
use crate::{progress, stores, units};
use timepack_intake::internal::contain_panic;

pub fn run(arguments: &Verify) -> Result<()> {
    let path = &arguments.path;
    if !is_folder(path) {
        return Ok(writeln!(io::stdout(), "{}", verify(path, open_reader(path))?)?);
    }
    let folder = Location::literal(path)?;
    let store = stores::store_of(&folder)?;
    let files = stores::runtime()?.block_on(files_under(store.as_ref(), folder.key()))?;
    ensure!(!files.is_empty(), "no timepack file is in {}", path.display());
    let mut failed = 0;
    for (name, object) in &files {
        let open = async { Ok(open_object(&store, object).await?) };
        match contain_panic(|| verify(&path.join(name), open)) {
            // The exit status must speak for every file, even if nobody reads this.
            Ok(verdict) => _ = writeln!(io::stdout(), "{verdict}"),
            Err(error) => {
                report(&error);
                failed += 1;
            }
        }
    }
    ensure!(failed == 0, "{}: {failed} of {} files failed", path.display(), files.len());
    Ok(())
}

fn verify(file: &Path, open: impl Future<Output = Result<AsyncReader>>) -> Result<String> {
    stores::runtime()?.block_on(async {
        let reader = open.await?;
        let bar = progress::rows("verifying", Some(reader.num_rows()));
        verify_with_progress(&reader, &|rows| bar.inc(rows)).await?;
        Ok(format!("{}: ok, {}", file.display(), units::rows(reader.num_rows())))
    })
}
