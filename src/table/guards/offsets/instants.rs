//! Which timestamps without a zone are known to hold UTC, traced back through the plan.

use arrow::compute::kernels::cast_utils::string_to_datetime;
use arrow::datatypes::DataType;
use chrono::{FixedOffset, Utc};
use datafusion::common::DFSchema;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::utils::{grouping_set_to_exprlist, merge_schema};
use datafusion::logical_expr::{Cast, Distinct, Expr, ExprSchemable, LogicalPlan, TryCast};

/// The plans whose columns an expression may name.
pub(super) struct Scope<'a> {
    inputs: Vec<&'a LogicalPlan>,
    /// The inputs of the queries around this one, outermost first.
    outer: &'a [&'a LogicalPlan],
    schema: DFSchema,
}

fn holds_zoneless_times(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item) => holds_zoneless_times(item.data_type()),
        other => matches!(other, DataType::Timestamp(_, None)),
    }
}

fn text_of(expression: &Expr) -> Option<&str> {
    expression.as_literal()?.try_as_str()?
}

/// Only a time with an offset of its own is the same instant wherever it is read.
fn has_offset(text: &str) -> bool {
    let elsewhere = FixedOffset::east_opt(3600).map(|zone| string_to_datetime(&zone, text));
    matches!((string_to_datetime(&Utc, text), elsewhere), (Ok(here), Some(Ok(there))) if here == there)
}

fn reads_offset(format: &str) -> bool {
    ["%z", "%:z", "%::z", "%:::z", "%#z", "%+", "%s"].iter().any(|field| format.contains(field))
}

fn is_null(expression: &Expr) -> bool {
    match expression {
        Expr::Cast(cast) => is_null(&cast.expr),
        other => other.as_literal().is_some_and(|value| value.is_null()),
    }
}

impl<'a> Scope<'a> {
    pub fn new(inputs: Vec<&'a LogicalPlan>, outer: &'a [&'a LogicalPlan]) -> Self {
        Self { schema: merge_schema(&inputs), inputs, outer }
    }

    pub fn type_of(&self, expression: &Expr) -> DataType {
        expression.get_type(&self.schema).unwrap_or(DataType::Null)
    }

    pub fn is_instant(&self, expression: &Expr) -> bool {
        let named = |plans: &[&LogicalPlan], column| {
            let find = |plan: &&LogicalPlan| {
                Some(self.gives_instants(plan, plan.schema().maybe_index_of_column(column)?))
            };
            plans.iter().rev().find_map(find).unwrap_or(false)
        };
        // These give one of the values of their first argument.
        let picks = |name: &str, arguments: &[Expr]| {
            ["min", "max", "first_value", "last_value", "nth_value", "lag", "lead"].contains(&name)
                && self.are_instants(arguments.first())
        };
        if !holds_zoneless_times(&self.type_of(expression)) {
            return false;
        }
        match expression {
            Expr::Column(column) => named(&self.inputs, column),
            Expr::OuterReferenceColumn(_, column) => named(self.outer, column),
            Expr::ScalarSubquery(query) => self.gives_instants(&query.subquery, 0),
            Expr::Alias(alias) => self.is_instant(&alias.expr),
            Expr::Cast(Cast { expr, .. }) | Expr::TryCast(TryCast { expr, .. }) => {
                text_of(expr).map_or_else(|| self.is_instant(expr), has_offset)
            }
            // The other operand is an interval.
            Expr::BinaryExpr(sum) => self.is_instant(&sum.left) || self.is_instant(&sum.right),
            Expr::Case(case) => {
                let results =
                    case.when_then_expr.iter().map(|(_, then)| then).chain(&case.else_expr);
                self.are_instants(results.map(AsRef::as_ref))
            }
            Expr::ScalarFunction(call) => self.call_gives_instants(call),
            Expr::AggregateFunction(call) => picks(call.func.name(), &call.params.args),
            Expr::WindowFunction(call) => picks(call.fun.name(), &call.params.args),
            _ => false,
        }
    }

    fn are_instants<'e>(&self, expressions: impl IntoIterator<Item = &'e Expr>) -> bool {
        expressions.into_iter().all(|one| is_null(one) || self.is_instant(one))
    }

    fn call_gives_instants(&self, call: &ScalarFunction) -> bool {
        match (call.name(), &call.args[..]) {
            ("now" | "from_unixtime", _) => true,
            (name, [value, formats @ ..]) if name.starts_with("to_timestamp") => match formats {
                [] => {
                    self.type_of(value).is_numeric()
                        || text_of(value).map_or_else(|| self.is_instant(value), has_offset)
                }
                _ => formats.iter().all(|format| text_of(format).is_some_and(reads_offset)),
            },
            ("date_trunc" | "date_bin" | "time_bucket", [_, time, ..])
            | ("generate_series" | "range" | "nullif", [time, ..]) => self.is_instant(time),
            ("coalesce" | "nvl" | "greatest" | "least" | "make_array", times) => {
                self.are_instants(times)
            }
            _ => false,
        }
    }

    /// Whether column number `column` of `plan` holds only instants.
    fn gives_instants(&self, plan: &LogicalPlan, column: usize) -> bool {
        let below = Scope::new(plan.inputs(), self.outer);
        let computed =
            |expression: Option<&Expr>| expression.is_some_and(|one| below.are_instants([one]));
        match plan {
            LogicalPlan::Projection(projection) => computed(projection.expr.get(column)),
            LogicalPlan::Distinct(Distinct::On(distinct)) => {
                computed(distinct.select_expr.get(column))
            }
            LogicalPlan::Values(values) => {
                values.values.iter().all(|row| computed(row.get(column)))
            }
            LogicalPlan::Aggregate(aggregate) => {
                let first_measure = plan.schema().fields().len() - aggregate.aggr_expr.len();
                match column.checked_sub(first_measure) {
                    Some(measure) => computed(aggregate.aggr_expr.get(measure)),
                    None => grouping_set_to_exprlist(&aggregate.group_expr)
                        .is_ok_and(|keys| computed(keys.get(column).copied())),
                }
            }
            LogicalPlan::Window(window) => match column.checked_sub(below.schema.fields().len()) {
                Some(function) => computed(window.window_expr.get(function)),
                None => self.gives_instants(&window.input, column),
            },
            LogicalPlan::Unnest(unnest) => (unnest.dependency_indices.get(column))
                .is_some_and(|&list| self.gives_instants(&unnest.input, list)),
            LogicalPlan::Subquery(query) => self.gives_instants(&query.subquery, column),
            LogicalPlan::Join(_) => {
                below.is_instant(&Expr::Column(plan.schema().qualified_field(column).into()))
            }
            LogicalPlan::Union(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Distinct(_) => {
                below.inputs.iter().all(|input| self.gives_instants(input, column))
            }
            _ => false,
        }
    }
}
