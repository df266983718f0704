//! Deleting the rows that pass a test. Files and chunks that statistics settle are not read.

use arrow::array::{BooleanBufferBuilder, RecordBatch};
use arrow::buffer::BooleanBuffer;

use super::chunks::{Losses, candidates, read};
use super::rewrite::{commit, commit_in_place};
use crate::array::filter::condition::Condition;
use crate::folder::commit::claim::Claims;
use crate::folder::commit::held::Held;
use crate::folder::listing::files::{not_found, single_file};
use crate::folder::listing::names::new_stem;
use crate::folder::listing::opening::Files;
use crate::folder::listing::snapshot::{Known, Snapshot};
use crate::folder::location::Location;
use crate::{Error, Result};

pub(crate) type Matches = Box<dyn Fn(&RecordBatch) -> Result<BooleanBuffer> + Send + Sync>;

/// Which rows of one file go.
pub(crate) struct RowTest {
    /// All of them pass this.
    pub condition: Condition,
    /// No other row does.
    pub is_exact: bool,
    /// Those that `matches` is given.
    pub columns: Vec<usize>,
    pub matches: Matches,
}

/// A file or folder under its claim. Only the rows that it has now can be deleted.
pub(crate) struct Deletion {
    held: Held,
    is_one_file: bool,
}

impl Deletion {
    pub async fn start(files: Files, location: &Location) -> Result<Self> {
        if location.is_glob() {
            return Err(Error::invalid(format_args!(
                "DELETE takes a file or a folder, not {location}"
            )));
        }
        let store = files.store.clone();
        let is_one_file = single_file(store.as_ref(), location).await?.is_some();
        if !is_one_file && location.names_one_file() {
            return Err(not_found(location));
        }
        let key = location.key().clone();
        let table = if is_one_file { key.parent().unwrap_or_default() } else { key };
        let claim = Claims::new(store).on_table(&table).await?;
        let held = match is_one_file {
            true => {
                Held { live: Snapshot::live_files(&files, location).await?, files, table, claim }
            }
            false => Held::new(files, table, claim).await?,
        };
        Ok(Self { held, is_one_file })
    }

    /// Returns how many rows went.
    pub async fn delete(
        &self,
        test_for: &(dyn Fn(&Known) -> Result<RowTest> + Sync),
    ) -> Result<u64> {
        let mut losses = Vec::new();
        for file in self.held.live.iter().filter(|file| file.sketch.rows > 0) {
            let lost = self.find_losses(file, &test_for(file)?).await?;
            losses.extend((lost.rows > 0).then_some(lost));
        }
        let rows = losses.iter().map(|lost| lost.rows).sum();
        match &losses[..] {
            [lost] if self.is_one_file => commit_in_place(&self.held, lost).await?,
            _ => commit(&self.held, new_stem(), Vec::new(), losses).await?,
        }
        Ok(rows)
    }

    pub async fn end(self) {
        self.held.claim.release().await;
    }

    async fn find_losses(&self, known: &Known, test: &RowTest) -> Result<Losses> {
        let mut losses = Losses::none(known);
        match known.sketch.verdict(&test.condition) {
            Some(false) => return Ok(losses),
            Some(true) if test.is_exact => return Ok(Losses::all(known)),
            _ => {}
        }
        let file = known.open(&self.held.files).await?;
        for (rows, all_pass) in candidates(&file, &test.condition).await? {
            if all_pass && test.is_exact {
                losses.add_chunk(&rows);
                continue;
            }
            let mut lost = BooleanBufferBuilder::new(0);
            for batch in read(&file, rows.clone(), &test.columns).await? {
                lost.append_buffer(&(test.matches)(&batch)?);
            }
            losses.add_rows(&rows, lost.finish());
        }
        Ok(losses)
    }
}
