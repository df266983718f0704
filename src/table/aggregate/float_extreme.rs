//! A grouped `min` and `max` of floats in IEEE total order, to merge a rollup's states.
//!
//! DataFusion's own grouped versions depend on the order of rows when one is NaN, and start from the
//! largest finite value rather than from infinity. Its ungrouped versions use total order.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::datatypes::{DataType, FieldRef};
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature,
};
use timepack_codecs::internal::NumberType;

use crate::array::column::kind::{from_keys, to_keys};

#[derive(Debug, PartialEq, Eq, Hash)]
pub(in crate::table) struct FloatExtreme {
    pub greatest: bool,
    original: Arc<AggregateUDF>,
}

impl FloatExtreme {
    pub fn function(greatest: bool) -> Arc<AggregateUDF> {
        Arc::new(Self { greatest, original: if greatest { max_udaf() } else { min_udaf() } }.into())
    }
}

impl AggregateUDFImpl for FloatExtreme {
    fn name(&self) -> &str {
        if self.greatest { "timepack_max" } else { "timepack_min" }
    }

    fn signature(&self) -> &Signature {
        self.original.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.original.return_type(arguments)
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        self.original.state_fields(arguments)
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.original.accumulator(arguments)
    }

    fn groups_accumulator_supported(&self, _arguments: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        arguments: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        let data_type = arguments.return_field.data_type().clone();
        let number_type = match data_type {
            DataType::Float16 => NumberType::F16,
            DataType::Float32 => NumberType::F32,
            _ => NumberType::F64,
        };
        Ok(Box::new(Extremes { greatest: self.greatest, data_type, number_type, keys: Vec::new() }))
    }
}

struct Extremes {
    greatest: bool,
    data_type: DataType,
    number_type: NumberType,
    keys: Vec<Option<u64>>,
}

impl GroupsAccumulator for Extremes {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> Result<()> {
        self.keys.resize(total, None);
        let values = &self.convert_to_state(values, filter)?[0];
        for (row, (key, &group)) in
            to_keys(values, self.number_type).into_iter().zip(groups).enumerate()
        {
            if values.is_valid(row) {
                let best = self.keys[group].get_or_insert(key);
                *best = if self.greatest { key.max(*best) } else { key.min(*best) };
            }
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], total: usize) -> Result<()> {
        self.update_batch(states, groups, None, total)
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let Some(filter) = filter else { return Ok(values.to_vec()) };
        let dropped: BooleanArray = filter.iter().map(|kept| Some(kept != Some(true))).collect();
        Ok(vec![arrow::compute::nullif(&values[0], &dropped)?])
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        Ok(from_keys(&self.data_type, self.number_type, &emit_to.take_needed(&mut self.keys))?)
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.evaluate(emit_to)?])
    }

    fn size(&self) -> usize {
        self.keys.capacity() * size_of::<Option<u64>>()
    }
}
