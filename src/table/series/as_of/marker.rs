//! The function that marks a left join as an as-of join. It is never evaluated.
//!
//! As first planned, its one argument is the match condition, and the join has the keys. Once
//! lowered, its arguments are the operator as text, the two times, and then each pair of keys.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

/// No session lists it, so a cluster's codecs must know it by name.
pub(in crate::table) static MARKER: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Marker(Signature::variadic_any(Volatility::Volatile)).into()));

pub(in crate::table) fn is_marker(expression: &Expr) -> bool {
    matches!(expression, Expr::ScalarFunction(call) if call.func == *MARKER)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Marker(Signature);

impl ScalarUDFImpl for Marker {
    fn name(&self) -> &str {
        "timepack_as_of"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _types: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, _arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        exec_err!("ASOF JOIN needs timepack::install in the session that plans it")
    }
}
