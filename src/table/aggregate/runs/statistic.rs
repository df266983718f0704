//! The aggregate functions that stand in for DataFusion's percentiles, variances and correlations.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions_aggregate::correlation::Correlation;
use datafusion::functions_aggregate::covariance::{CovariancePopulation, CovarianceSample};
use datafusion::functions_aggregate::median::Median;
use datafusion::functions_aggregate::percentile_cont::PercentileCont;
use datafusion::functions_aggregate::stddev::{Stddev, StddevPop};
use datafusion::functions_aggregate::variance::{VariancePopulation, VarianceSample};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, GroupsAccumulator, Signature, Volatility,
};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

use super::moments::{Moment, Moments};
use super::percentiles::Percentile;
use super::summaries::{RunAccumulator, Summaries};
use crate::table::pushdown::translate::{Expression, constant};

static SIGNATURE: LazyLock<Signature> =
    LazyLock::new(|| Signature::variadic_any(Volatility::Immutable));

const PERCENTILE: &str = "timepack_percentile_";

/// The name, and whether it is of a sample.
const MOMENTS: [(&str, Moment, bool); 7] = [
    ("timepack_var_samp", Moment::Variance, true),
    ("timepack_var_pop", Moment::Variance, false),
    ("timepack_stddev_samp", Moment::Deviation, true),
    ("timepack_stddev_pop", Moment::Deviation, false),
    ("timepack_covar_samp", Moment::Covariance, true),
    ("timepack_covar_pop", Moment::Covariance, false),
    ("timepack_corr", Moment::Correlation, false),
];

/// A function of doubles. Its name says all there is to know of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::table) struct Statistic(String);

impl Statistic {
    /// The function of this name, for a plan that arrives from another machine.
    #[cfg(feature = "cluster")]
    pub fn named(name: &str) -> Option<Arc<AggregateUDF>> {
        let is_known =
            name.starts_with(PERCENTILE) || MOMENTS.iter().any(|moment| moment.0 == name);
        is_known.then(|| Self(name.to_owned()).function())
    }

    /// What can stand in for `aggregate`, and the arguments that it takes.
    pub(super) fn of(
        aggregate: &AggregateFunctionExpr,
        schema: &Schema,
    ) -> Option<(Self, Vec<Expression>)> {
        let (function, mut arguments) = (aggregate.fun().inner(), aggregate.expressions());
        let is_moment = [
            function.is::<VarianceSample>(),
            function.is::<VariancePopulation>(),
            function.is::<Stddev>(),
            function.is::<StddevPop>(),
            function.is::<CovarianceSample>(),
            function.is::<CovariancePopulation>(),
            function.is::<Correlation>(),
        ];
        let name = if function.is::<PercentileCont>() {
            let ScalarValue::Float64(Some(fraction @ 0.0..=1.0)) = constant(&arguments.pop()?)?
            else {
                return None;
            };
            let descends = aggregate.order_bys().first().is_some_and(|key| key.options.descending);
            format!("{PERCENTILE}{}", if descends { 1.0 - fraction } else { fraction })
        } else if function.is::<Median>() {
            format!("{PERCENTILE}median")
        } else {
            MOMENTS[is_moment.iter().position(|&is| is)?].0.to_owned()
        };
        let is_double =
            |argument: &Expression| matches!(argument.data_type(schema), Ok(DataType::Float64));
        (!aggregate.is_distinct() && arguments.iter().all(is_double))
            .then_some((Self(name), arguments))
    }

    pub(super) fn function(self) -> Arc<AggregateUDF> {
        Arc::new(self.into())
    }

    fn moments(&self) -> Option<Summaries<Moments>> {
        let &(_, moment, is_sample) = MOMENTS.iter().find(|moment| moment.0 == self.0)?;
        Some(Summaries::new(Moments::new(moment, is_sample)))
    }

    fn percentiles(&self) -> Summaries<Percentile> {
        let fraction = self.0.strip_prefix(PERCENTILE).and_then(|fraction| fraction.parse().ok());
        Summaries::new(Percentile::new(fraction.filter(|fraction| (0.0..=1.0).contains(fraction))))
    }

    pub(super) fn run_accumulator(&self) -> Box<dyn RunAccumulator> {
        self.moments()
            .map_or_else(|| Box::new(self.percentiles()) as _, |moments| Box::new(moments) as _)
    }
}

impl AggregateUDFImpl for Statistic {
    fn name(&self) -> &str {
        &self.0
    }

    fn signature(&self) -> &Signature {
        &SIGNATURE
    }

    fn return_type(&self, _arguments: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(vec![
            Field::new(format_state_name(arguments.name, "summary"), DataType::LargeBinary, true)
                .into(),
        ])
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, _arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(self
            .moments()
            .map_or_else(|| Box::new(self.percentiles()) as _, |moments| Box::new(moments) as _))
    }

    fn groups_accumulator_supported(&self, _arguments: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        _arguments: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(self.run_accumulator())
    }
}
