//! `timepack_encode`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::compute::{SortColumn, SortOptions, lexsort_to_indices, take};
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::aggregate_doc_sections::DOC_SECTION_GENERAL;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, Documentation, Signature, Volatility,
};
use timepack::internal::{chunk_field, join};
use timepack::{EncodedArray, WriteOptions};

use crate::aggregates::{columns_of, constant_argument, refuse_distinct, state_fields, to_list};

const NAME: &str = "timepack_encode";

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Encode {
    signature: Signature,
    documentation: Documentation,
}

impl Encode {
    pub fn new() -> Self {
        let documentation = Documentation::builder(
            DOC_SECTION_GENERAL,
            "Compresses a group's values, nulls included, into a chunk. Rows that ORDER BY leaves \
             tied ascend by value. No rows give NULL.",
            "timepack_encode(value [, codec] ORDER BY expression)",
        )
        .with_argument("value", "Values of any type.")
        .with_argument("codec", "A constant codec name. The default is an automatic choice.");
        Self {
            signature: Signature::user_defined(Volatility::Immutable),
            documentation: documentation.build(),
        }
    }
}

fn value_field(data_type: &DataType) -> Field {
    Field::new(NAME, data_type.clone(), true)
}

impl AggregateUDFImpl for Encode {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        match types {
            [_] => Ok(types.to_vec()),
            [_, codec] if codec.is_string() => Ok(types.to_vec()),
            _ => plan_err!("{NAME} takes a value and, optionally, a codec's name"),
        }
    }

    fn return_type(&self, _types: &[DataType]) -> Result<DataType> {
        Ok(DataType::LargeBinary)
    }

    fn return_field(&self, fields: &[FieldRef]) -> Result<FieldRef> {
        let Some(value) = fields.first() else { return plan_err!("{NAME} takes a value") };
        Ok(Arc::new(chunk_field(&value_field(value.data_type()))?.with_nullable(true)))
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let columns = arguments.input_fields.iter().take(1).chain(arguments.ordering_fields);
        Ok(state_fields(arguments.name, columns.map(|field| field.data_type())))
    }

    /// Asks for the ORDER BY columns, but not for sorted input.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Beneficial
    }

    fn with_beneficial_ordering(
        self: Arc<Self>,
        _is_sorted: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        refuse_distinct(NAME, &arguments)?;
        let mut options = WriteOptions::new();
        if let Some(codec) = constant_argument(NAME, &arguments, 1)? {
            let codec = codec.try_as_str().flatten().unwrap_or_default();
            options = options.with_column_codec(NAME, codec);
        }
        let value = arguments.expr_fields[0].data_type();
        let mut columns = vec![Gathered::new(value, SortOptions::new(false, false))];
        for key in arguments.order_bys {
            columns.push(Gathered::new(&key.expr.data_type(arguments.schema)?, key.options));
        }
        Ok(Box::new(Rows { columns, options, bytes: 0 }))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}

/// One column of a group, and how it is sorted.
#[derive(Debug)]
struct Gathered {
    data_type: DataType,
    order: SortOptions,
    pieces: Vec<ArrayRef>,
}

impl Gathered {
    fn new(data_type: &DataType, order: SortOptions) -> Self {
        Self { data_type: data_type.clone(), order, pieces: Vec::new() }
    }

    fn joined(&self) -> Result<ArrayRef> {
        Ok(if self.pieces.is_empty() {
            new_empty_array(&self.data_type)
        } else {
            join(&self.pieces)?
        })
    }
}

#[derive(Debug)]
struct Rows {
    /// The values, and then the ORDER BY keys.
    columns: Vec<Gathered>,
    options: WriteOptions,
    bytes: usize,
}

impl Rows {
    fn add<'a>(&mut self, pieces: impl IntoIterator<Item = &'a ArrayRef>) -> Result<()> {
        for (column, piece) in self.columns.iter_mut().zip(pieces) {
            // Groups share the buffers of a batch, so each counts only its own part.
            self.bytes += size_of_val(piece.as_ref()) + piece.to_data().get_slice_memory_size()?;
            column.pieces.push(piece.clone());
        }
        Ok(())
    }

    fn sorted_values(&self, values: ArrayRef) -> Result<ArrayRef> {
        let key = |values, column: &Gathered| SortColumn { values, options: Some(column.order) };
        let mut keys = Vec::new();
        for column in &self.columns[1..] {
            keys.push(key(column.joined()?, column));
        }
        keys.push(key(values.clone(), &self.columns[0]));
        keys.retain(|key| !key.values.data_type().is_null());
        if keys.is_empty() {
            return Ok(values);
        }
        Ok(take(&values, &lexsort_to_indices(&keys, None)?, None)?)
    }
}

impl Accumulator for Rows {
    fn update_batch(&mut self, arrays: &[ArrayRef]) -> Result<()> {
        let keys = &arrays[arrays.len() + 1 - self.columns.len()..];
        self.add(arrays[..1].iter().chain(keys))
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.columns.iter().map(|column| to_list(column.joined()?)).collect()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        columns_of(states).try_for_each(|pieces| self.add(&pieces))
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let values = self.sorted_values(self.columns[0].joined()?)?;
        let encoded =
            EncodedArray::encode(value_field(values.data_type()), &values, &self.options)?;
        let (_, chunks) = encoded.to_arrow();
        Ok(ScalarValue::LargeBinary((!chunks.is_empty()).then(|| chunks.value_data().to_vec())))
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.bytes
    }
}
