//! Getting a `COPY`'s options to the scheduler. DataFusion sends its format, but not them.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{GetExt, plan_err};
use datafusion::datasource::file_format::{
    FileFormat, FileFormatFactory, file_type_to_format, format_as_file_type,
};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;

use crate::table::catalog::copy_target::{read_target, spell_target};

/// A format, and the options of the statement that names it.
#[derive(Debug)]
pub(super) struct Carrier {
    pub format: Arc<dyn FileFormatFactory>,
    pub options: HashMap<String, String>,
    /// Whether this was decoded, and so is on the scheduler.
    pub has_arrived: bool,
}

impl Carrier {
    pub fn of(format: &Arc<dyn FileFormatFactory>) -> Option<&Self> {
        (format.as_ref() as &dyn Any).downcast_ref()
    }
}

impl GetExt for Carrier {
    fn get_ext(&self) -> String {
        self.format.get_ext()
    }
}

impl FileFormatFactory for Carrier {
    fn create(
        &self,
        session: &dyn Session,
        options: &HashMap<String, String>,
    ) -> Result<Arc<dyn FileFormat>> {
        if self.has_arrived {
            return plan_err!("COPY needs timepack::cluster::install in the scheduler's sessions");
        }
        self.format.create(session, options)
    }

    fn default(&self) -> Arc<dyn FileFormat> {
        self.format.default()
    }
}

/// Puts the options of a `COPY` into its format, or back again if they came there from a client.
pub(super) fn keep_options(plan: LogicalPlan, session: &dyn Session) -> Result<LogicalPlan> {
    let keep = |node: LogicalPlan| {
        let LogicalPlan::Copy(mut copy) = node else { return Ok(Transformed::no(node)) };
        let format = file_type_to_format(&copy.file_type)?;
        if let Some(carrier) = Carrier::of(&format) {
            if !carrier.has_arrived {
                return Ok(Transformed::no(LogicalPlan::Copy(copy)));
            }
            copy.options = carrier.options.clone();
            // DataFusion's decoded formats reject the options of SQL, which names the session's own.
            let is_from_sql = copy.options.keys().any(|key| key.starts_with("format."));
            let state = session.as_any().downcast_ref::<SessionState>().filter(|_| is_from_sql);
            let own = state.and_then(|state| state.get_file_format_factory(&carrier.get_ext()));
            copy.file_type = format_as_file_type(own.unwrap_or_else(|| carrier.format.clone()));
        } else {
            let carrier = Carrier { format, options: copy.options.clone(), has_arrived: false };
            copy.file_type = format_as_file_type(Arc::new(carrier));
            // A relative path is meant from the client's folder.
            copy.output_url = spell_target(&read_target(&copy.output_url)?);
        }
        Ok(Transformed::yes(LogicalPlan::Copy(copy)))
    };
    plan.transform_down(keep).data()
}
