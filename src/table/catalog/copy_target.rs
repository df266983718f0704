//! Getting `COPY` to write where, and what, its target says.
//!
//! DataFusion takes any name with a colon for a URL, cuts a URL at `#` and percent-decodes the rest.
//! It also picks a format by the last extension alone, and would write plain rows to
//! `x.timepack.parquet`.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::dml::CopyTo;
use datafusion::optimizer::AnalyzerRule;
use url::Url;

use super::format::FormatFactory;
use crate::folder::location::Location;
use crate::table::scan::stores::target_at;
use crate::{Container, Error, FILE_EXTENSION};

/// Ends a target that is percent-encoded already, since a plan may be analysed again. DataFusion
/// ignores it.
const ENCODED: &str = "#percent-encoded";

/// Where the target of a `COPY` leads.
pub(crate) fn read_target(text: &str) -> Result<Location> {
    let location = match text.strip_suffix(ENCODED) {
        Some(url) => {
            Url::parse(url).map_err(Error::invalid).and_then(|url| Location::from_url(&url))
        }
        None => Location::parse_target(text),
    };
    Ok(location.map_err(|error| error.within(text))?)
}

/// A target that leads both DataFusion and [`read_target`] to `location`, from any working folder.
pub(crate) fn spell_target(location: &Location) -> String {
    let url = location.to_url();
    format!("{url}{}", if url.path().contains('%') { ENCODED } else { "" })
}

#[derive(Debug)]
pub(crate) struct PackParquetCopies;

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
        LogicalPlan::Copy(copy) => Ok(Transformed::yes(LogicalPlan::Copy(redirect_copy(copy)?))),
        LogicalPlan::Analyze(_) => plan.map_children(redirect),
        other => Ok(Transformed::no(other)),
    }
}

fn redirect_copy(mut copy: CopyTo) -> Result<CopyTo> {
    let location = read_target(&copy.output_url)?;
    if !location.is_folder()
        && Container::of_path(location.key().as_ref()) == Some(Container::Parquet)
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
    }
    // A name with a colon gives a URL that DataFusion cannot even find the store of.
    let is_misread = copy.output_url.contains(':') && !Location::is_url(copy.output_url.as_ref())
        || !ListingTableUrl::parse(&copy.output_url)
            .and_then(|url| target_at(&url))
            .is_ok_and(|understood| understood == location);
    if is_misread {
        copy.output_url = spell_target(&location);
    }
    Ok(copy)
}
