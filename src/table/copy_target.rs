//! Sending `COPY ... TO 'x.timepack.parquet'` to timepack's writer.
//!
//! DataFusion picks a format by the last extension alone, and would write plain rows there.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;

use super::format::FormatFactory;
use crate::{Container, FILE_EXTENSION};

#[derive(Debug)]
pub(super) struct PackParquetCopies;

impl AnalyzerRule for PackParquetCopies {
    fn name(&self) -> &str {
        "timepack_pack_parquet_copies"
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        redirect(plan).data()
    }
}

fn redirect(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match plan {
        LogicalPlan::Copy(mut copy)
            if Container::of_path(&copy.output_url) == Some(Container::Parquet) =>
        {
            let format = copy.file_type.get_ext();
            if format != "parquet" && format != FILE_EXTENSION {
                return plan_err!(
                    "the name {} is kept for packed data; choose another for {format}",
                    copy.output_url
                );
            }
            if format == "parquet" {
                copy.file_type = format_as_file_type(Arc::new(FormatFactory));
            }
            Ok(Transformed::yes(LogicalPlan::Copy(copy)))
        }
        LogicalPlan::Analyze(_) => plan.map_children(redirect),
        other => Ok(Transformed::no(other)),
    }
}
