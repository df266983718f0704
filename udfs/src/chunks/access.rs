//! The scalar functions on a chunk: their names, arguments and types.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::new_empty_array;
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{internal_err, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::scalar_doc_sections::DOC_SECTION_OTHER;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDFImpl, Signature,
    Volatility,
};
use timepack::EXTENSION_NAME;
use timepack::internal::logical_field;

use super::rows::Rows;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reading {
    Decode,
    Get,
    Slice,
    Len,
    Codec,
}

impl Reading {
    pub const ALL: [Self; 5] = [Self::Decode, Self::Get, Self::Slice, Self::Len, Self::Codec];

    fn name(self) -> &'static str {
        match self {
            Self::Decode => "timepack_decode",
            Self::Get => "timepack_get",
            Self::Slice => "timepack_slice",
            Self::Len => "timepack_len",
            Self::Codec => "timepack_codec",
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Decode => "Every value of a chunk, as a list.",
            Self::Get => "One value of a chunk, or NULL if it has no such position.",
            Self::Slice => "The values that a chunk has in a range of positions, as a list.",
            Self::Len => "The number of values in a chunk, nulls included.",
            Self::Codec => "The name of a chunk's codec.",
        }
    }

    /// The integer arguments that follow the chunk.
    fn integers(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Get => &[("i", "The position, counted from 1.")],
            Self::Slice => &[
                ("from", "The first position, counted from 1."),
                ("length", "How many positions."),
            ],
            _ => &[],
        }
    }

    fn syntax(self) -> String {
        let integers: String = self.integers().iter().flat_map(|(name, _)| [", ", name]).collect();
        format!("{}(chunk{integers} [, type])", self.name())
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Access {
    reading: Reading,
    signature: Signature,
    documentation: Documentation,
}

impl Access {
    pub fn new(reading: Reading) -> Self {
        let mut documentation =
            Documentation::builder(DOC_SECTION_OTHER, reading.description(), reading.syntax())
                .with_argument("chunk", "A binary value of the extension type timepack.chunk.");
        for &(name, description) in reading.integers() {
            documentation = documentation.with_argument(name, description);
        }
        let documentation = documentation
            .with_argument("type", "The values' Arrow type, if the column has lost its metadata.")
            .build();
        Self { reading, signature: Signature::user_defined(Volatility::Immutable), documentation }
    }

    /// The type that the last argument names, or else the one in the chunk column's metadata.
    fn value_type(&self, arguments: &ReturnFieldArgs) -> Result<DataType> {
        let name = self.name();
        if let Some(given) = arguments.scalar_arguments.get(1 + self.reading.integers().len()) {
            let Some(text) = given.and_then(|given| given.try_as_str()?) else {
                return plan_err!("the type given to {name} must be a constant, such as 'Float64'");
            };
            return parse_type(text).map_err(|problem| plan_datafusion_err!("{name}: {problem}"));
        }
        match arguments.arg_fields.first() {
            // A UNION of chunks of different types keeps the name alone.
            Some(chunks)
                if chunks.extension_type_name() == Some(EXTENSION_NAME)
                    && chunks.extension_type_metadata().is_some() =>
            {
                Ok(logical_field(chunks)?.data_type().clone())
            }
            Some(chunks) if chunks.data_type().is_null() => Ok(DataType::Null),
            _ => plan_err!(
                "{name}: the column has no {EXTENSION_NAME} metadata; \
                 name the values' type in a last argument, such as 'Float64'"
            ),
        }
    }
}

/// Arrow parses some types, such as a dictionary keyed by strings, and panics on building their arrays.
fn parse_type(text: &str) -> Result<DataType, String> {
    let parsed = text.parse::<DataType>().map_err(|error| error.to_string())?;
    match catch_unwind(AssertUnwindSafe(|| new_empty_array(&parsed))) {
        Ok(_) => Ok(parsed),
        Err(_) => Err(format!("Arrow has no arrays of {text}")),
    }
}

impl ScalarUDFImpl for Access {
    fn name(&self) -> &str {
        self.reading.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        use DataType::*;
        let integers = self.reading.integers().len();
        let coerce = |(position, given): (usize, &DataType)| match position {
            // A cast would lose the metadata.
            0 => matches!(given, Binary | LargeBinary | BinaryView | Null).then(|| given.clone()),
            _ if position <= integers => (given.is_integer() || given.is_null()).then_some(Int64),
            _ => (position == integers + 1 && given.is_string()).then(|| given.clone()),
        };
        let coerced: Option<Vec<_>> = types.iter().enumerate().map(coerce).collect();
        coerced.filter(|types| types.len() > integers).ok_or_else(|| {
            plan_datafusion_err!("call it as {}, with a binary chunk", self.reading.syntax())
        })
    }

    fn return_type(&self, _types: &[DataType]) -> Result<DataType> {
        internal_err!("the type of {} depends on its argument's metadata", self.name())
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        let data_type = match self.reading {
            Reading::Decode | Reading::Slice => {
                DataType::new_list(self.value_type(&arguments)?, true)
            }
            Reading::Get => self.value_type(&arguments)?,
            Reading::Len => DataType::Int64,
            Reading::Codec => DataType::Utf8,
        };
        Ok(Arc::new(Field::new(self.name(), data_type, true)))
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let rows = Rows::new(self.name(), &arguments, self.reading.integers().len())?;
        let result = match (self.reading, arguments.return_type()) {
            (Reading::Decode | Reading::Slice, DataType::List(item)) => rows.lists(item),
            (Reading::Get, value_type) => rows.values(value_type),
            (Reading::Len, _) => rows.lens(),
            (Reading::Codec, _) => rows.codecs(),
            (_, other) => internal_err!("{} cannot return {other}", self.name()),
        };
        result.map(ColumnarValue::Array)
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}
