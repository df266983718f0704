//! Which files under a folder are wanted, by their names alone.

use glob::Pattern;

use super::names::{SUMMARY, is_record};
use crate::container::is_parquet_name;
use crate::folder::location::Location;
use crate::folder::partitions::names::is_partition;
use crate::{Container, Error, Result};

/// Some of the folders on the way to a file.
#[derive(Clone)]
enum Step {
    One(Pattern),
    /// Any number of folders, or none, whose names pass.
    Many(fn(&str) -> bool),
}

#[derive(Clone)]
pub(crate) struct Scope {
    folders: Vec<Step>,
    name: Option<Pattern>,
    takes_other_formats: bool,
    /// Records and summaries.
    takes_notes: bool,
    takes_hidden_files: bool,
}

/// How far into a [`Scope`] a folder is: each step that may come next, ascending.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Reach(Vec<usize>);

impl Reach {
    pub fn is_outside(&self) -> bool {
        self.0.is_empty()
    }
}

pub(crate) fn has_extension(name: &str) -> bool {
    Container::of_path(name).is_some()
}

/// Files that are still being written are hidden.
fn is_hidden(name: &str) -> bool {
    name.starts_with('.')
}

impl Scope {
    fn new(folders: Vec<Step>) -> Self {
        Self {
            folders,
            name: None,
            takes_other_formats: false,
            takes_notes: false,
            takes_hidden_files: false,
        }
    }

    /// The timepack files in one folder.
    pub fn one_folder() -> Self {
        Self::new(Vec::new())
    }

    /// Those of a table: in its folder and its partition folders.
    pub fn table() -> Self {
        Self::new(vec![Step::Many(is_partition)])
    }

    /// Those at any depth, except in hidden folders.
    pub fn everywhere() -> Self {
        Self::new(vec![Step::Many(|name| !is_hidden(name) || is_partition(name))])
    }

    /// The folder that the table at `location` is under, and its scope there. Only `**` crosses
    /// folders, but the last part of a glob also looks into partition folders, as any table does.
    pub fn of(location: &Location) -> Result<(Location, Self)> {
        let (base, mut glob) = location.split_glob();
        let pattern = |part: &str| Pattern::new(part).map_err(Error::invalid);
        let name = glob.pop_if(|last| !location.is_folder() && last != "**");
        let step = |part: &String| match part.as_str() {
            "**" => Ok(Step::Many(|_| true)),
            part => pattern(part).map(Step::One),
        };
        let folders = glob.iter().map(step).chain(Self::table().folders.into_iter().map(Ok));
        let scope = Self {
            // Plain files that `*.parquet` matches beside packed ones must be refused, not left out.
            takes_other_formats: name.as_ref().is_some_and(is_parquet_name),
            name: name.as_deref().map(pattern).transpose()?,
            ..Self::new(folders.collect::<Result<_>>()?)
        };
        Ok((base, scope))
    }

    /// The same, but of any format.
    pub fn with_other_formats(self) -> Self {
        Self { takes_other_formats: true, ..self }
    }

    pub(super) fn with_notes(self) -> Self {
        Self { takes_notes: true, ..self }
    }

    /// The files in one folder whose names start with `prefix`, which is a hidden one.
    pub fn hidden_files(prefix: &str) -> Result<Self> {
        let name = Some(Pattern::new(&format!("{prefix}*")).map_err(Error::invalid)?);
        Ok(Self { name, takes_hidden_files: true, ..Self::one_folder().with_other_formats() })
    }

    /// With the steps that follow those that may be skipped.
    fn reach(&self, steps: impl Iterator<Item = usize>) -> Reach {
        let mut reached = Vec::new();
        for mut step in steps {
            reached.push(step);
            while let Some(Step::Many(_)) = self.folders.get(step) {
                step += 1;
                reached.push(step);
            }
        }
        reached.sort_unstable();
        reached.dedup();
        Reach(reached)
    }

    pub(super) fn start(&self) -> Reach {
        self.reach([0].into_iter())
    }

    pub(super) fn enter(&self, from: &Reach, folder: &str) -> Reach {
        self.reach(from.0.iter().filter_map(|&step| match self.folders.get(step)? {
            Step::One(pattern) => pattern.matches(folder).then_some(step + 1),
            Step::Many(passes) => passes(folder).then_some(step),
        }))
    }

    pub(super) fn has_files_at(&self, reach: &Reach) -> bool {
        reach.0.last() == Some(&self.folders.len())
    }

    pub(super) fn takes_name(&self, name: &str) -> bool {
        if name == SUMMARY || is_record(name) {
            return self.takes_notes;
        }
        (self.takes_hidden_files || !is_hidden(name))
            && (self.takes_other_formats || has_extension(name))
            && self.name.as_ref().is_none_or(|pattern| pattern.matches(name))
    }

    /// Whether the file at `path`, from the scope's folder, is wanted.
    pub(super) fn takes(&self, path: &str) -> bool {
        let mut parts = path.split('/');
        parts.next_back().is_some_and(|name| self.takes_name(name))
            && self.has_files_at(&parts.fold(self.start(), |reach, part| self.enter(&reach, part)))
    }
}
