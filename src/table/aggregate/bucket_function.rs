//! How a function from another crate joins aggregate pushdown.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature,
};

use crate::file::rollup::grid::GridStep;

/// A scalar function that puts times into buckets. A scan can group by it without decoding the times.
///
/// Register what [`BucketFunction::into_udf`] returns.
pub trait BucketFunction: ScalarUDFImpl {
    /// A grid within each cell of which the function gives one value. It may be finer than the buckets.
    ///
    /// One argument is a timestamp of `time_type`. `constants` are the others, in order.
    fn grid(&self, constants: &[ScalarValue], time_type: &DataType) -> Option<GridStep>;

    /// The function in a form that the planner recognises. It keeps the function's names, typing,
    /// evaluation and documentation, but not its other optimizer hooks.
    fn into_udf(self) -> ScalarUDF
    where
        Self: Sized,
    {
        ScalarUDF::new_from_impl(Bucketing(Arc::new(self)))
    }
}

/// A function can be downcast to a type, but not to a trait.
#[derive(Debug)]
pub(super) struct Bucketing(pub Arc<dyn BucketFunction>);

impl PartialEq for Bucketing {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_ref().dyn_eq(other.0.as_ref())
    }
}

impl Eq for Bucketing {}

impl Hash for Bucketing {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.as_ref().dyn_hash(state);
    }
}

impl ScalarUDFImpl for Bucketing {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn aliases(&self) -> &[String] {
        self.0.aliases()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.0.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.0.return_type(types)
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        self.0.return_field_from_args(arguments)
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        self.0.invoke_with_args(arguments)
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.0.documentation()
    }
}
