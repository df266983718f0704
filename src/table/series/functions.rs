//! How the SQL functions on series say that they need little memory when rows come in time order.

use std::hash::{Hash, Hasher};

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::error::Result;
use datafusion::logical_expr::function::{
    AccumulatorArgs, PartitionEvaluatorArgs, StateFieldsArgs, WindowUDFFieldArgs,
};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, PartitionEvaluator, Signature,
    WindowUDF, WindowUDFImpl,
};

/// An aggregate of `(value, ts)`.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct OverTime {
    /// For rows in any order.
    pub function: AggregateUDF,
    /// Gives the same kind of state, for rows that are one stretch of a group's time, in order.
    pub in_order: AggregateUDF,
}

/// A window function that fills nulls from the nearest values.
#[derive(Debug)]
pub struct Filling {
    /// For rows in any order.
    pub function: WindowUDF,
    /// The results for the values and times of consecutive rows of one partition.
    pub fill: fn(&ArrayRef, &ArrayRef) -> Result<ArrayRef>,
    /// It needs the next value as well as the last, and takes the time as its second argument.
    pub looks_ahead: bool,
}

impl PartialEq for Filling {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Eq for Filling {}

impl Hash for Filling {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.function.hash(state);
    }
}

/// The methods that both kinds of function have.
macro_rules! hand_on_description {
    () => {
        fn name(&self) -> &str {
            self.function.name()
        }

        fn signature(&self) -> &Signature {
            self.function.signature()
        }

        fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
            self.function.coerce_types(types)
        }

        fn documentation(&self) -> Option<&Documentation> {
            self.function.documentation()
        }
    };
}

impl AggregateUDFImpl for OverTime {
    hand_on_description!();

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.function.return_type(types)
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        self.function.state_fields(arguments)
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        self.function.order_sensitivity()
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.function.accumulator(arguments)
    }
}

impl WindowUDFImpl for Filling {
    hand_on_description!();

    fn field(&self, arguments: WindowUDFFieldArgs) -> Result<FieldRef> {
        self.function.field(arguments)
    }

    fn partition_evaluator(
        &self,
        arguments: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        self.function.partition_evaluator_factory(arguments)
    }
}
