//! Restating a hash join to a small table as a look-up, and what follows any join.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::{JoinSide, JoinType, NullEquality};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::build_join_schema;

use super::chain::{Chain, Origin, substitute};
use super::small_tables::{is_small, is_unique_by};
use crate::array::column::kind::Kind;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::file_plan::columns_of;
use crate::table::series::exec::Stage;
use crate::table::series::lookup::{Lookup, Matching};
use crate::table::series::order::column_index;

/// What is left to do of a hash join once rows of one side have gained the columns of their matches.
pub(super) struct Remainder {
    pub filter: Option<Expression>,
    pub columns: Vec<usize>,
}

impl Remainder {
    /// On `schema`, which starts with the `width` columns of `side`.
    pub fn of(join: &HashJoinExec, side: JoinSide, width: usize, schema: &Schema) -> Option<Self> {
        let place = |own: JoinSide, index: usize| if own == side { index } else { width + index };
        let filter = join.filter().map_or(Some(None), |filter| {
            let column = |index: usize| {
                let from = filter.column_indices().get(index)?;
                let index = place(from.side, from.index);
                Some(Arc::new(Column::new(schema.field(index).name(), index)) as Expression)
            };
            substitute(filter.expression(), column).map(Some)
        })?;
        let (_, joined) =
            build_join_schema(&join.left().schema(), &join.right().schema(), join.join_type());
        let kept = join
            .projection
            .as_deref()
            .map_or_else(|| Vec::from_iter(0..joined.len()), <[usize]>::to_vec);
        let columns = kept.into_iter().map(|index| place(joined[index].side, joined[index].index));
        Some(Self { filter, columns: columns.collect() })
    }
}

/// The columns of `own`, and then those of its matches, which may be missing.
pub(super) fn side_by_side(own: &Schema, matched: &Schema, may_lack: bool) -> Arc<Schema> {
    let matched = matched.fields().iter().map(|field| {
        Arc::new(field.as_ref().clone().with_nullable(may_lack || field.is_nullable()))
    });
    Arc::new(Schema::new(Vec::from_iter(own.fields().iter().cloned().chain(matched))))
}

impl Chain<'_> {
    /// This chain is the input on `side` of `join`, and the other is a small table.
    pub fn look_up(self, join: &HashJoinExec, side: JoinSide) -> Option<Self> {
        let is_left = side == JoinSide::Left;
        let small = if is_left { join.right() } else { join.left() };
        let pairs = join
            .on()
            .iter()
            .map(|(left, right)| if is_left { (left, right) } else { (right, left) });
        let (own, others): (Vec<&Expression>, Vec<&Expression>) = pairs.unzip();
        let small_keys = Vec::from_iter(others.iter().copied().filter_map(column_index));
        let matching = match (
            if is_left { *join.join_type() } else { join.join_type().swap() },
            join.filter(),
        ) {
            (JoinType::Inner, _) => Matching::Inner,
            (JoinType::Left, None) => Matching::Outer,
            (JoinType::LeftSemi, None) => Matching::Semi,
            // With one match at most, it makes no difference that a semi join gives a row once.
            (JoinType::LeftSemi, Some(_)) if is_unique_by(small, &small_keys) => Matching::Inner,
            (JoinType::LeftAnti, None) if !join.null_aware => Matching::Anti,
            _ => return None,
        };
        (join.null_equality() == NullEquality::NullEqualsNothing && is_small(small))
            .then_some(())?;
        let mut chain = self;
        let is_tag = chain.is_tag();
        let is_key = |key: &&Expression| {
            columns_of([*key]).into_iter().all(|column| is_tag[column])
                && key
                    .data_type(&chain.schema)
                    .is_ok_and(|own| !own.is_floating() && Kind::of(&own) != Kind::Other)
        };
        own.iter().all(is_key).then_some(())?;
        // A window must see the rows that have no match, too.
        let may_prune =
            matches!(matching, Matching::Inner | Matching::Semi) && chain.order.is_none();
        chain.stages.push(Stage::Lookup(Arc::new(Lookup {
            matching,
            keys: own.iter().map(|key| chain.formula(key)).collect::<Option<_>>()?,
            small_keys: others.into_iter().cloned().collect(),
            scanned_keys: own.iter().map(|key| chain.on_table(key).filter(|_| may_prune)).collect(),
        })));
        let keys = Vec::from_iter(own.iter().map(ToString::to_string)).join(", ");
        chain.descriptions.push(format!("lookup: {matching:?} on [{keys}]"));
        chain.small_tables.push(small.clone());

        chain.widen(&small.schema(), std::iter::repeat(Origin::Lookup));
        chain.finish_join(join, side, small.schema().fields().len())
    }

    /// Adds the columns of the other side of a join.
    pub fn widen(&mut self, other: &Schema, origins: impl Iterator<Item = Origin>) {
        self.origins.extend(origins.take(other.fields().len()));
        self.schema = side_by_side(&self.schema, other, true);
    }

    /// The rows of `join`, from those of its `side` with the `added` columns of their matches.
    pub fn finish_join(
        mut self,
        join: &HashJoinExec,
        side: JoinSide,
        added: usize,
    ) -> Option<Self> {
        let Remainder { filter, columns } =
            Remainder::of(join, side, self.origins.len() - added, &self.schema)?;
        filter.iter().try_for_each(|filter| self.filter(filter))?;
        self.keep(columns.into_iter())?;
        Some(Self { schema: join.schema(), ..self })
    }
}
