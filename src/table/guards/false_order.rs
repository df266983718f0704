//! Hiding expressions that DataFusion 55 wrongly takes to keep their argument's order.
//!
//! On rows sorted by `ts` it would leave `ORDER BY ts::time` unsorted, and close each group of
//! `GROUP BY ts::time` early. Such an expression is wrapped in a function that changes no value and
//! promises no order.

use std::cell::OnceCell;
use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::utils::take_function_args;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::{DataFusionError, Result};
use datafusion::functions::math;
use datafusion::logical_expr::expr::{ScalarFunction, Sort};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::interval_arithmetic::Interval;
use datafusion::logical_expr::preimage::PreimageResult;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::sort_properties::{ExprProperties, SortProperties};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ReturnFieldArgs,
    ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use hashbrown::HashSet;

use crate::file::rollup::grid::SAFE_NANOS;

/// The wrapper. Only a cluster's sessions list it, and its codecs know it by name.
pub(in crate::table) static UNORDERED: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Unordered(Signature::any(1, Volatility::Immutable)).into()));

/// Their claims fail on NaN, on negative numbers or at the ends of a type. Rounding is sound.
static DOUBTED_MATH: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let names = math::functions().into_iter().map(|function| function.name().to_owned());
    names.filter(|name| !matches!(name.as_str(), "floor" | "ceil" | "round" | "trunc")).collect()
});

#[derive(Debug, PartialEq, Eq, Hash)]
struct Unordered(Signature);

impl ScalarUDFImpl for Unordered {
    fn name(&self) -> &str {
        "timepack_unordered"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types.first().cloned().unwrap_or(DataType::Null))
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        let [field] = take_function_args(self.name(), arguments.arg_fields)?;
        Ok(field.clone())
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [value] = take_function_args(self.name(), arguments.args)?;
        Ok(value)
    }

    /// That of the function inside, unless a bound of it is null.
    fn preimage(
        &self,
        arguments: &[Expr],
        value: &Expr,
        context: &SimplifyContext,
    ) -> Result<PreimageResult> {
        let [Expr::ScalarFunction(call)] = arguments else { return Ok(PreimageResult::None) };
        Ok(match call.func.preimage(&call.args, value, context)? {
            PreimageResult::Range { interval, .. } if interval.is_unbounded() => {
                PreimageResult::None
            }
            whole => whole,
        })
    }
}

/// It must be the last rule, so that it sees the expressions that will run.
#[derive(Debug)]
pub(in crate::table) struct HideFalseOrder;

impl HideFalseOrder {
    pub const NAME: &str = "timepack_hide_false_order";
}

impl OptimizerRule for HideFalseOrder {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        node: LogicalPlan,
        _config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        use LogicalPlan::{Aggregate, Join, Projection, Sort, Window};
        if !matches!(node, Projection(_) | Sort(_) | Aggregate(_) | Window(_) | Join(_)) {
            return Ok(Transformed::no(node));
        }
        let before = node.clone();
        let hider = Hider { inputs: before.inputs(), schema: Default::default() };
        let names = NamePreserver::new(&node);
        node.map_expressions(|root| {
            let is_join_filter =
                matches!(&before, Join(join) if join.filter.as_ref() == Some(&root));
            if is_join_filter || matches!(root, Expr::Column(_)) {
                return Ok(Transformed::no(root));
            }
            let original = root.clone();
            let hidden = hider.hide(root)?;
            Ok(match hidden.transformed {
                true => hidden.update_data(|root| names.save(&original).restore(root)),
                false => hidden,
            })
        })
    }
}

struct Hider<'a> {
    inputs: Vec<&'a LogicalPlan>,
    schema: OnceCell<DFSchema>,
}

/// Whether the clocks of `data_type` may go back.
pub(super) fn has_clock_changes(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(_, Some(zone))
        if zone.as_ref() != "UTC" && !zone.starts_with(['+', '-']))
}

/// DataFusion trusts every cast between two temporal types.
fn cast_keeps_order(from: &DataType, to: &DataType) -> bool {
    use DataType::{Date32, Date64, Duration, Time32, Time64, Timestamp};
    match (from, to) {
        (Timestamp(..), Date32 | Date64) => !has_clock_changes(from),
        (Timestamp(..) | Date32 | Date64, Timestamp(..) | Date32 | Date64)
        | (Time32(_) | Time64(_), Time32(_) | Time64(_))
        | (Duration(_), Duration(_)) => true,
        _ => from == to || !from.is_temporal() || !to.is_temporal(),
    }
}

fn is_literal(expression: &Expr) -> bool {
    matches!(expression, Expr::Literal(..))
}

impl Hider<'_> {
    fn schema(&self) -> &DFSchema {
        self.schema.get_or_init(|| merge_schema(&self.inputs))
    }

    fn type_of(&self, expression: &Expr) -> Option<DataType> {
        expression.get_type(self.schema()).ok()
    }

    /// Looks only where DataFusion carries order upwards, and at the keys of windows and aggregates.
    fn hide(&self, expression: Expr) -> Result<Transformed<Expr>> {
        let mut is_changed = false;
        let mut hide_in_place = |key: &mut Expr| {
            let hidden = self.hide(std::mem::take(key))?;
            is_changed |= hidden.transformed;
            *key = hidden.data;
            Ok::<_, DataFusionError>(())
        };
        let sort_key: fn(&mut Sort) -> &mut Expr = |sort| &mut sort.expr;
        match expression {
            Expr::AggregateFunction(mut call) => {
                call.params.order_by.iter_mut().map(sort_key).try_for_each(&mut hide_in_place)?;
                Ok(Transformed::new_transformed(Expr::AggregateFunction(call), is_changed))
            }
            Expr::WindowFunction(mut call) => {
                let order = call.params.order_by.iter_mut().map(sort_key);
                call.params
                    .partition_by
                    .iter_mut()
                    .chain(order)
                    .try_for_each(&mut hide_in_place)?;
                Ok(Transformed::new_transformed(Expr::WindowFunction(call), is_changed))
            }
            Expr::ScalarFunction(ref call) if call.name() == UNORDERED.name() => {
                Ok(Transformed::no(expression))
            }
            _ if self.claims_false_order(&expression) => {
                Ok(Transformed::yes(UNORDERED.call(vec![expression])))
            }
            Expr::Alias(_)
            | Expr::GroupingSet(_)
            | Expr::Cast(_)
            | Expr::Negative(_)
            | Expr::BinaryExpr(_)
            | Expr::ScalarFunction(_) => expression.map_children(|operand| self.hide(operand)),
            _ => Ok(Transformed::no(expression)),
        }
    }

    fn claims_false_order(&self, expression: &Expr) -> bool {
        match expression {
            Expr::Cast(cast) => {
                let to = cast.field.data_type();
                to.is_temporal()
                    && self.type_of(&cast.expr).is_none_or(|from| !cast_keeps_order(&from, to))
            }
            // The least integer is its own negative.
            Expr::Negative(operand) => {
                self.type_of(operand).is_none_or(|own| !own.is_floating() && !own.is_decimal())
            }
            // Two operands may have their nulls at different ends, and `NULL AND false` is false.
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
                use Operator::{And, Gt, GtEq, Lt, LtEq, Or};
                let has_two_orders = !is_literal(left) && !is_literal(right);
                (matches!(op, And | Or) || matches!(op, Gt | GtEq | Lt | LtEq) && has_two_orders)
                    && expression.nullable(self.schema()).unwrap_or(true)
            }
            Expr::ScalarFunction(call) => match (call.name(), &call.args[..]) {
                ("date_trunc", [_, time]) => {
                    self.type_of(time).is_none_or(|time| has_clock_changes(&time))
                }
                ("date_bin", [stride, time, origin @ ..]) => {
                    !self.bins_in_order(stride, time, origin)
                }
                (name, _) => DOUBTED_MATH.contains(name) && self.claims_order(call),
            },
            _ => false,
        }
    }

    /// `date_bin` is null for a time that is far from its origin. A scan claims no order for such
    /// times, but a sort does.
    fn bins_in_order(&self, stride: &Expr, time: &Expr, origin: &[Expr]) -> bool {
        let sorts =
            |node: &LogicalPlan| Ok(matches!(node, LogicalPlan::Sort(_) | LogicalPlan::Window(_)));
        let has_no_months = matches!(stride,
            Expr::Literal(ScalarValue::IntervalMonthDayNano(Some(stride)), _) if stride.months == 0);
        let is_plain_origin = |origin: &Expr| {
            matches!(origin.as_literal(), Some(ScalarValue::TimestampNanosecond(Some(nanos), _))
                if has_no_months && (-SAFE_NANOS..=SAFE_NANOS).contains(nanos))
        };
        matches!(self.type_of(time), Some(DataType::Timestamp(..)))
            && origin.iter().all(is_plain_origin)
            && !self.inputs.iter().any(|input| input.exists(sorts).unwrap_or(true))
    }

    /// Whether `call` claims an order when one of its arguments has one.
    fn claims_order(&self, call: &ScalarFunction) -> bool {
        let properties = |sorted: usize| {
            let of_argument = |(index, argument): (usize, &Expr)| {
                let range = Interval::make_unbounded(&self.type_of(argument)?).ok()?;
                let order = match index == sorted {
                    true => SortProperties::Ordered(Default::default()),
                    false => SortProperties::Singleton,
                };
                Some(ExprProperties::new_unknown().with_order(order).with_range(range))
            };
            call.args.iter().enumerate().map(of_argument).collect::<Option<Vec<_>>>()
        };
        (0..call.args.len()).any(|sorted| {
            properties(sorted).is_none_or(|arguments| {
                matches!(call.func.output_ordering(&arguments), Ok(SortProperties::Ordered(_)))
            })
        })
    }
}
