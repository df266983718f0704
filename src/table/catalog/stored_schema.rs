//! What the files behind a plan say of themselves, before a table makes it safe for any query.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::ExecutionPlan;

use crate::file::index::open_file::OpenFile;
use crate::file::index::sketch::Sketch;
use crate::folder::schema::unite;

/// The schema of the files that `plan` scans, with the dictionary keys that they store.
pub fn stored_schema(plan: &Arc<dyn ExecutionPlan>) -> Option<SchemaRef> {
    let mut files: Vec<Sketch> = Vec::new();
    let collect = |node: &Arc<dyn ExecutionPlan>| {
        let scan = node.downcast_ref::<DataSourceExec>();
        let config = scan.and_then(|scan| scan.data_source().downcast_ref::<FileScanConfig>());
        for group in config.iter().flat_map(|config| &config.file_groups) {
            files.extend(
                group.iter().filter_map(|part| part.extension::<OpenFile>().map(Sketch::of)),
            );
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply(collect).ok()?;
    unite(&Vec::from_iter(&files)).ok()
}
