//! Zip files, and how far they may expand.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};

use anyhow::{Context, Result, ensure};
use zip::ZipArchive;

use super::members::{Promise, is_hidden, promise_of, tell_skipped};
use super::open_document::count_cells;
use crate::listener::Listener;
use crate::seekable::Seekable;

const MOST_GROWTH: u64 = 200;
const ALWAYS_ALLOWED: u64 = 64 << 20;
/// Any cell that is not a repeat takes more XML than this.
const LEAST_BYTES_A_CELL: u64 = 16;
const MOST_MEMBERS: usize = 100_000;

/// How many bytes a file of `size` may expand to.
pub fn allowance(size: u64) -> u64 {
    size.saturating_mul(MOST_GROWTH).max(ALWAYS_ALLOWED)
}

pub fn describe_allowance() -> String {
    format!("the limit of {MOST_GROWTH} times its size or {} MiB", ALWAYS_ALLOWED >> 20)
}

pub struct Archive(ZipArchive<BufReader<File>>);

impl Archive {
    /// Refuses one whose members say that they are too large.
    pub fn open(file: &Seekable) -> Result<Self> {
        let zip = ZipArchive::new(BufReader::new(File::open(&file.path)?));
        let mut zip = zip.context("it is a damaged or unfinished zip file")?;
        ensure!(zip.len() <= MOST_MEMBERS, "it holds more than the limit of {MOST_MEMBERS} files");
        let mut size = 0_u64;
        for index in 0..zip.len() {
            size = size.saturating_add(zip.by_index_raw(index)?.size());
        }
        ensure!(
            size <= allowance(file.path.metadata()?.len()),
            "it would expand to {size} bytes, beyond {}; if you trust it, extract it first",
            describe_allowance()
        );
        Ok(Self(zip))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.index_for_name(name).is_some()
    }

    fn copy(&mut self, index: usize, out: &mut impl Write) -> Result<()> {
        let member = self.0.by_index(index)?;
        let size = member.size();
        let copied = io::copy(&mut member.take(size.saturating_add(1)), out)?;
        ensure!(copied <= size, "it expands beyond the size that the zip file gives for it");
        Ok(())
    }

    /// Refuses an OpenDocument workbook whose cells would take more memory than it is allowed.
    pub fn check_cells(&mut self, file: &Seekable) -> Result<()> {
        let cells = count_cells(BufReader::new(self.0.by_name("content.xml")?))?;
        let bytes = cells.saturating_mul(LEAST_BYTES_A_CELL);
        ensure!(
            bytes <= allowance(file.path.metadata()?.len()),
            "its {cells} cells are beyond {}; save it as CSV",
            describe_allowance()
        );
        Ok(())
    }

    /// For an archive that another reader will open, and believe.
    pub fn check_sizes(&mut self) -> Result<()> {
        (0..self.0.len()).try_for_each(|index| self.copy(index, &mut io::sink()))
    }

    /// Copies of the members that may be tables, in the order of their names. These name no file.
    pub fn extract(&mut self, file: &Seekable, listener: &dyn Listener) -> Result<Vec<Seekable>> {
        let names =
            self.0.file_names().zip(0..).map(|(name, index)| Ok((name?.replace('\\', "/"), index)));
        let mut names: Vec<(String, usize)> = names.collect::<Result<_>>()?;
        names.retain(|(name, _)| !name.ends_with('/') && !is_hidden(name));
        names.sort();
        let (mut members, mut others) = (Vec::new(), Vec::new());
        for (within, index) in names {
            let name = format!("{}/{within}", file.name);
            if promise_of(&within) == Promise::Never {
                others.push(name);
                continue;
            }
            let mut member = Seekable::copied(name, |out| self.copy(index, out))?;
            member.within =
                Some(format!("{}/{within}", file.within.as_deref().unwrap_or_default()));
            members.push(member);
        }
        tell_skipped(&others, listener);
        Ok(members)
    }
}
