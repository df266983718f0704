//! Answering a condition on the chunks of some rows, page by page.

use std::sync::Arc;

use timepack_codecs::Workspace;
use timepack_codecs::internal::{Filter, Mask};

use super::condition::Condition;
use crate::Result;
use crate::array::chunk::open::Chunk;
use crate::array::column::selection::{PageRows, PageSet};
use crate::array::column::value_set::Test;

/// The open chunk of each column that a condition tests.
pub(crate) trait Chunks {
    fn chunk(&self, column: usize) -> Result<&Chunk>;

    /// Says which chunk `error` arose in.
    fn locate(&self, _column: usize, error: crate::Error) -> crate::Error {
        error
    }
}

impl Chunks for Chunk {
    fn chunk(&self, _column: usize) -> Result<&Chunk> {
        Ok(self)
    }
}

/// The pages that statistics could not rule out, each with what is left to find out about it.
pub(crate) struct Doubts(Vec<(PageRows, Condition)>);

impl Doubts {
    /// Settles what the page directories can of `condition` on `selection`.
    pub fn new(condition: &Condition, selection: Vec<PageRows>, chunks: &dyn Chunks) -> Self {
        let local = condition.rewrite(&mut |column, test| {
            let localised = chunks.chunk(column).ok().and_then(|chunk| chunk.localise(test));
            Condition::Test(column, localised.map_or_else(|| test.clone(), Arc::new))
        });
        let settle = |selected: PageRows| {
            let rest = local.settle(|column, test| {
                let directory = &chunks.chunk(column).ok()?.directory;
                test.verdict(&directory.stats[selected.page], directory.layout.page_number_type())
            });
            (rest != Condition::Always(false)).then_some((selected, rest))
        };
        Self(selection.into_iter().filter_map(settle).collect())
    }

    pub fn pages(&self) -> usize {
        self.0.len()
    }

    /// The pages of `column` that must be loaded before [`Doubts::resolve`].
    pub fn pages_of(&self, column: usize) -> PageSet {
        let doubtful = self.0.iter().filter(|(_, rest)| rest.columns().contains(&column));
        doubtful.fold(0, |pages, (selected, _)| pages | 1 << selected.page)
    }

    /// The rows that pass.
    pub fn resolve(self, chunks: &dyn Chunks, workspace: &mut Workspace) -> Result<Vec<PageRows>> {
        let mut evaluation = Evaluation { chunks, workspace, filters: Vec::new() };
        let mut selection = Vec::with_capacity(self.0.len());
        for (selected, rest) in self.0 {
            match rest {
                Condition::Always(true) => selection.push(selected),
                _ => selection.extend(PageRows::new(
                    selected.page,
                    evaluation.passing(&rest, selected.page, selected.rows)?,
                )),
            }
        }
        Ok(selection)
    }
}

struct Evaluation<'a> {
    chunks: &'a dyn Chunks,
    workspace: &'a mut Workspace,
    /// Each test is moved onto a chunk's codes once.
    filters: Vec<(Arc<Test>, Option<Filter>)>,
}

impl Evaluation<'_> {
    /// Those of `rows` that pass. A test is skipped once no row depends on it.
    fn passing(&mut self, condition: &Condition, page: usize, mut rows: Mask) -> Result<Mask> {
        if rows.is_empty() {
            return Ok(rows);
        }
        match condition {
            Condition::Always(false) => Ok(Mask::EMPTY),
            Condition::Always(true) | Condition::Unknown => Ok(rows),
            Condition::Test(column, test) => {
                let known = self.filters.iter().position(|(known, _)| Arc::ptr_eq(known, test));
                let index = known.unwrap_or_else(|| {
                    self.filters.push((test.clone(), None));
                    self.filters.len() - 1
                });
                let matching = self.chunks.chunk(*column)?.select(
                    page,
                    test,
                    &mut self.filters[index].1,
                    self.workspace,
                );
                rows.intersect(&matching.map_err(|error| self.chunks.locate(*column, error))?);
                Ok(rows)
            }
            Condition::And(parts) => {
                parts.iter().try_fold(rows, |rows, part| self.passing(part, page, rows))
            }
            Condition::Or(parts) => parts.iter().try_fold(Mask::EMPTY, |mut passed, part| {
                passed.unite(&self.passing(part, page, rows.clone())?);
                rows.subtract(&passed);
                Ok(passed)
            }),
        }
    }
}
