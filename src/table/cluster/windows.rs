//! Window functions in a form that reaches an executor whole.
//!
//! DataFusion's message for one leaves out `IGNORE NULLS`, `FILTER`, and that the planner has reversed
//! it to spare a sort.

use std::sync::Arc;

use arrow::datatypes::FieldRef;
use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::functions_window::all_default_window_functions;
use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::expr::{NullTreatment, WindowFunction, WindowFunctionParams};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::function::{
    ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs,
};
use datafusion::logical_expr::{
    Expr, LogicalPlan, PartitionEvaluator, Projection, ReversedUDAF, ReversedUDWF, Signature,
    Window, WindowFunctionDefinition, WindowUDF, WindowUDFImpl, when,
};

use crate::table::pushdown::translate::Expression;

const IGNORING_NULLS: &str = " ignoring nulls";

/// To these a row that is filtered out is the same as a null.
const SKIP_NULLS: [&str; 12] = [
    "avg",
    "bool_and",
    "bool_or",
    "count",
    "max",
    "median",
    "min",
    "stddev",
    "stddev_pop",
    "sum",
    "var",
    "var_pop",
];

pub(super) fn keep_windows_whole(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        if !matches!(node, LogicalPlan::Window(_)) {
            return Ok(Transformed::no(node));
        }
        let names = NamePreserver::new(&node);
        let spelled_out = node.map_expressions(|root| {
            let name = names.save(&root);
            Ok(root.transform_up(spell_out)?.update_data(|root| name.restore(root)))
        })?;
        spelled_out.transform_data(forbid_reversing)
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

fn spell_out(expression: Expr) -> Result<Transformed<Expr>> {
    let Expr::WindowFunction(mut call) = expression else { return Ok(Transformed::no(expression)) };
    if let WindowFunctionDefinition::WindowUDF(function) = &mut call.fun
        && call.params.null_treatment == Some(NullTreatment::IgnoreNulls)
        && all_default_window_functions().contains(function)
    {
        *function = IgnoringNulls::of(function.clone());
    }
    if let Some(condition) = call.params.filter.take() {
        let (name, [value]) = (call.fun.name(), &mut call.params.args[..]) else {
            return refuse_filter(call.fun.name());
        };
        if !SKIP_NULLS.contains(&name) {
            return refuse_filter(name);
        }
        *value = when(*condition, value.clone()).end()?;
    }
    Ok(Transformed::yes(Expr::WindowFunction(call)))
}

fn refuse_filter<T>(name: &str) -> Result<T> {
    plan_err!("on a cluster, {name} takes no FILTER as a window function")
}

/// An operator is reversed only if all its functions can be, and `row_number` cannot.
fn forbid_reversing(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Window(window) = &node else { return Ok(Transformed::no(node)) };
    let calls = window.window_expr.iter().filter_map(|root| match root.clone().unalias() {
        Expr::WindowFunction(call) => Some(call),
        _ => None,
    });
    // `None` where the function cannot be reversed.
    let changes = |call: &WindowFunction| match &call.fun {
        WindowFunctionDefinition::WindowUDF(function) => match function.reverse_expr() {
            ReversedUDWF::NotSupported => None,
            other => Some(matches!(other, ReversedUDWF::Reversed(_))),
        },
        WindowFunctionDefinition::AggregateUDF(function) => match function.reverse_udf() {
            ReversedUDAF::NotSupported => None,
            other => Some(matches!(other, ReversedUDAF::Reversed(_))),
        },
    };
    let is_reversible = calls.clone().all(|call| changes(&call).is_some());
    let mut changing = calls.filter(|call| is_reversible && changes(call) == Some(true));
    let Some(WindowFunctionParams { partition_by, order_by, window_frame, .. }) =
        changing.next().map(|call| call.params)
    else {
        return Ok(Transformed::no(node));
    };
    let mut anchor = WindowFunction::new(row_number_udwf(), Vec::new());
    anchor.params = WindowFunctionParams { partition_by, order_by, window_frame, ..anchor.params };
    let name = format!("timepack_anchor_{}", window.schema.fields().len());
    let all = [&window.window_expr[..], &[Expr::from(anchor).alias(name)]].concat();
    let anchored = Arc::new(LogicalPlan::Window(Window::try_new(all, window.input.clone())?));
    let columns = window.schema.columns().into_iter().map(Expr::from).collect();
    Projection::try_new(columns, anchored).map(LogicalPlan::Projection).map(Transformed::yes)
}

/// One of DataFusion's functions, under a name that says to ignore nulls.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct IgnoringNulls {
    name: String,
    function: Arc<WindowUDF>,
}

impl IgnoringNulls {
    fn of(function: Arc<WindowUDF>) -> Arc<WindowUDF> {
        Arc::new(Self { name: format!("{}{IGNORING_NULLS}", function.name()), function }.into())
    }

    pub fn named(name: &str) -> Option<Arc<WindowUDF>> {
        let name = name.strip_suffix(IGNORING_NULLS)?;
        all_default_window_functions().into_iter().find(|own| own.name() == name).map(Self::of)
    }
}

impl WindowUDFImpl for IgnoringNulls {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn expressions(&self, arguments: ExpressionArgs) -> Vec<Expression> {
        self.function.expressions(arguments)
    }

    fn field(&self, arguments: WindowUDFFieldArgs) -> Result<FieldRef> {
        self.function.field(arguments)
    }

    fn partition_evaluator(
        &self,
        given: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        let arguments =
            PartitionEvaluatorArgs::new(given.input_exprs(), given.input_fields(), false, true);
        self.function.partition_evaluator_factory(arguments)
    }
}
