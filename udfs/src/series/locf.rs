//! `locf`: the last observation, carried forward.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt64Array, make_comparator};
use arrow::compute::{SortOptions, partition, take};
use arrow::datatypes::{Field, FieldRef};
use datafusion::common::{ScalarValue, exec_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::window_doc_sections::DOC_SECTION_ANALYTICAL;
use datafusion::logical_expr::{
    Documentation, PartitionEvaluator, Signature, Volatility, WindowUDFImpl,
};
use timepack::internal::Filling;

const SYNTAX: &str = "locf(value) OVER (ORDER BY ts)";

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Locf {
    signature: Signature,
    documentation: Documentation,
}

impl Locf {
    pub fn function() -> Filling {
        let fill = |values: &ArrayRef, times: &ArrayRef| {
            let sources =
                sources(values, std::slice::from_ref(times))?.into_iter().map(|row| row as u64);
            Ok(take(values, &UInt64Array::from_iter_values(sources), None)?)
        };
        Filling { function: Self::new().into(), fill, looks_ahead: false }
    }

    fn new() -> Self {
        let documentation = Documentation::builder(
            DOC_SECTION_ANALYTICAL,
            "The value, or where it is null the last one that is not, in the window's order.",
            SYNTAX,
        )
        .with_argument("value", "Values of any type. Among tied rows, the greatest is carried.");
        Self {
            signature: Signature::any(1, Volatility::Immutable),
            documentation: documentation.build(),
        }
    }
}

impl WindowUDFImpl for Locf {
    fn name(&self) -> &str {
        "locf"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn field(&self, arguments: WindowUDFFieldArgs) -> Result<FieldRef> {
        let [value] = arguments.input_fields() else { return plan_err!("call it as {SYNTAX}") };
        Ok(Arc::new(Field::new(arguments.name(), value.data_type().clone(), true)))
    }

    fn partition_evaluator(
        &self,
        _: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        Ok(Box::new(Carry::default()))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}

#[derive(Debug, Default)]
struct Carry {
    /// For each row still to come, the row whose value it takes.
    sources: std::vec::IntoIter<usize>,
}

impl PartitionEvaluator for Carry {
    /// The frame is ignored. Only by claiming to use it does a function get the ORDER BY columns, after
    /// its arguments, and so see ties. It is then asked for each row of the partition in turn.
    fn uses_window_frame(&self) -> bool {
        true
    }

    fn evaluate(&mut self, arrays: &[ArrayRef], _frame: &Range<usize>) -> Result<ScalarValue> {
        let (values, order) = (&arrays[0], &arrays[1..]);
        if self.sources.len() == 0 && !order.is_empty() {
            self.sources = sources(values, order)?.into_iter();
        }
        match self.sources.next() {
            Some(source) => ScalarValue::try_from_array(values, source),
            None => exec_err!("locf needs an order, as in {SYNTAX}"),
        }
    }
}

fn sources(values: &dyn Array, order: &[ArrayRef]) -> Result<Vec<usize>> {
    let (nulls, compare) =
        (values.logical_nulls(), make_comparator(values, values, SortOptions::default())?);
    let has_value = |row: &usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row));
    let (mut sources, mut carried) = (Vec::with_capacity(values.len()), None);
    for tied in partition(order)?.ranges() {
        carried = tied.clone().filter(has_value).max_by(|&a, &b| compare(a, b)).or(carried);
        sources.extend(tied.map(|row| if has_value(&row) { row } else { carried.unwrap_or(row) }));
    }
    Ok(sources)
}
