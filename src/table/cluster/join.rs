//! A join by time as a message.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::from_proto::parse_physical_exprs;
use datafusion_proto::physical_plan::to_proto::serialize_physical_exprs;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};

use super::messages::{Join, required};
use crate::table::series::join::{Match, Terms, TimeJoinExec};

pub(super) fn encode(
    join: &TimeJoinExec,
    codec: &dyn PhysicalExtensionCodec,
    converter: &dyn PhysicalProtoConverterExtension,
) -> Result<Join> {
    let terms = join.terms();
    Ok(Join {
        schema: Some(join.schema().as_ref().try_into()?),
        operator: terms.matching.operator().to_string(),
        keeps_unmatched: terms.matching != Match::Equal { keeps_unmatched: false },
        left: serialize_physical_exprs(terms.of_side(0), codec, converter)?,
        right: serialize_physical_exprs(terms.of_side(1), codec, converter)?,
    })
}

pub(super) fn decode(
    message: Join,
    inputs: &[Arc<dyn ExecutionPlan>],
    context: &PhysicalPlanDecodeContext,
    converter: &dyn PhysicalProtoConverterExtension,
) -> Result<Arc<dyn ExecutionPlan>> {
    let sides = required(inputs.first_chunk::<2>())?.clone();
    let left = parse_physical_exprs(&message.left, context, &sides[0].schema(), converter)?;
    let right = parse_physical_exprs(&message.right, context, &sides[1].schema(), converter)?;
    let mut keys = Vec::from_iter(left.into_iter().zip(right).map(<[_; 2]>::from));
    let equal = Match::Equal { keeps_unmatched: message.keeps_unmatched };
    let terms = Terms {
        matching: Match::parse(&message.operator).unwrap_or(equal),
        time: required(keys.pop())?,
        keys,
    };
    let schema = Arc::new(Schema::try_from(&required(message.schema)?)?);
    Ok(Arc::new(TimeJoinExec::new(terms, sides, schema)?))
}
