//! A file in brief: enough to give a table its columns and to rule the file out, but not to read it.

use std::sync::Arc;

use super::open_file::OpenFile;
use super::root::{Replaced, Root};
use crate::array::column::kind::Kind;
use crate::array::column::stats::Stats;
use crate::array::filter::condition::Condition;

#[derive(Debug)]
pub(crate) struct Sketch {
    pub name: Arc<str>,
    /// Its root, with only what many files share: no ID, no replaced files and no stripes.
    pub form: Arc<Root>,
    pub id: [u8; 16],
    pub replaces: Vec<Replaced>,
    pub rows: u64,
    pub chunks: usize,
    /// Of each whole column.
    pub stats: Vec<Stats>,
}

impl Sketch {
    pub fn of(file: &OpenFile) -> Self {
        let root = file.root();
        let form = Root {
            schema: root.schema.clone(),
            container: root.container,
            id: [0; 16],
            replaces: Vec::new(),
            time: root.time,
            series: root.series.clone(),
            order: root.order.clone(),
            max_errors: root.max_errors.clone(),
            stripes: Vec::new(),
        };
        Self {
            name: file.name.clone(),
            form: Arc::new(form),
            id: root.id,
            replaces: root.replaces.clone(),
            rows: root.rows(),
            chunks: root.chunks(),
            stats: file.index.stats.clone(),
        }
    }

    /// Whether all its rows pass `condition`, or none does, if the statistics prove either.
    pub fn verdict(&self, condition: &Condition) -> Option<bool> {
        condition.verdict(&|column, test| {
            let number_type = Kind::of(self.form.schema.field(column).data_type()).number_type();
            test.verdict(&self.stats[column], number_type)
        })
    }
}
