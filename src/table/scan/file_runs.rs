//! Reading one file of a table as [`Runs`] of the table's types.

use std::ops::Range;

use datafusion::error::Result;
use datafusion::physical_expr::conjunction_opt;
use datafusion::physical_expr::utils::reassign_expr_columns;

use super::file_plan::{FilePlan, columns_of};
use super::formula::{Formula, project};
use super::metrics::Metrics;
use crate::array::column::kind::Kind;
use crate::array::filter::condition::Condition;
use crate::array::plain::runs::Runs;
use crate::file::read::run_scan::{PlacedRuns, Role, RunScan};
use crate::file::read::selector::Selector;
use crate::table::pushdown::translate::{Expression, Translator};

/// What is wanted of each file, on the table's columns.
#[derive(Clone, Debug, Default)]
pub(in crate::table) struct Wanted {
    pub columns: Vec<Expression>,
    /// Conditions, each given after the columns as true or else false or null.
    pub masks: Vec<Expression>,
    /// Columns that are given last, always once a run.
    pub keys: Vec<Expression>,
    /// A column of the file, by which to give the span of each run.
    pub spans_of: Option<usize>,
}

/// Where one of the results comes from.
enum Output {
    Formula(Expression),
    Mask(usize),
}

pub(in crate::table) struct FileRuns {
    scan: RunScan,
    residual: Option<Formula>,
    outputs: Vec<Formula>,
    metrics: Metrics,
}

impl FileRuns {
    /// Reads those of `rows` that the plan selects. `sharing` files are read side by side.
    pub fn new(
        plan: &FilePlan,
        wanted: &Wanted,
        rows: Vec<Range<u64>>,
        sharing: usize,
        metrics: Metrics,
    ) -> Result<Self> {
        let adapt = |expressions: &[Expression]| {
            expressions.iter().map(|one| plan.adapt(one.clone())).collect::<Result<Vec<_>>>()
        };
        let (keys, mut masks) = (adapt(&wanted.keys)?, Vec::new());
        let mut outputs: Vec<_> =
            adapt(&wanted.columns)?.into_iter().map(Output::Formula).collect();
        for mask in adapt(&wanted.masks)? {
            let condition = Translator::new(&plan.schema).condition(&mask);
            outputs.push(if condition.is_exact() {
                masks.push(condition);
                Output::Mask(masks.len() - 1)
            } else {
                Output::Formula(mask)
            });
        }
        outputs.extend(keys.iter().cloned().map(Output::Formula));

        let computed = outputs.iter().filter_map(|output| match output {
            Output::Formula(expression) => Some(expression),
            Output::Mask(_) => None,
        });
        let (columns, keys) = (columns_of(computed.chain(&plan.residual)), columns_of(&keys));
        let role = |&column: &usize| {
            let is_text = Kind::of(plan.schema.field(column).data_type()) == Kind::Text;
            match column {
                _ if keys.contains(&column) => (column, Role::Key),
                _ if is_text || plan.file.root().series.contains(&column) => (column, Role::Tag),
                _ => (column, Role::Value),
            }
        };
        let decoded = plan.schema.project(&columns)?;
        let on_decoded = |expression: Expression| {
            Formula::new(&reassign_expr_columns(expression, &decoded)?, &decoded, &[])
        };
        let formula = |output: Output| match output {
            Output::Formula(expression) => on_decoded(expression),
            Output::Mask(mask) => Ok(Formula::column(columns.len() + mask)),
        };
        let tested = masks.iter().flat_map(Condition::columns);
        let touched: Vec<usize> =
            columns.iter().copied().chain(tested).chain(wanted.spans_of).collect();
        let selector = Selector::new(plan.file.clone(), &touched, plan.condition.clone(), rows);
        Ok(Self {
            residual: conjunction_opt(plan.residual.iter().cloned()).map(on_decoded).transpose()?,
            outputs: outputs.into_iter().map(formula).collect::<Result<_>>()?,
            scan: RunScan::new(
                selector.cancellable().sharing_memory(sharing),
                columns.iter().map(role).collect(),
                masks,
                wanted.spans_of,
            )?,
            metrics,
        })
    }

    /// The places are those of the rows only if the plan has no residual filter.
    pub async fn next_placed(&mut self) -> Result<Option<PlacedRuns>> {
        loop {
            let next = self.scan.next_runs().await;
            self.metrics.record(&mut self.scan.scan.selector.counts);
            let Some(PlacedRuns { runs, chunk_start, pages, spans }) = next? else {
                return Ok(None);
            };
            let kept = match &self.residual {
                Some(residual) => residual.keep(runs)?,
                None => Some(runs),
            };
            if let Some(runs) = kept {
                return Ok(Some(PlacedRuns {
                    runs: project(&self.outputs, runs)?,
                    chunk_start,
                    pages,
                    spans,
                }));
            }
        }
    }

    pub async fn next_runs(&mut self) -> Result<Option<Runs>> {
        Ok(self.next_placed().await?.map(|placed| placed.runs))
    }
}
