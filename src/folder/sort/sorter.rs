//! Taking rows in any order and any number, and giving them back in series order.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::future::{BoxFuture, ready};
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt};

use super::blocks;
use super::merge::Merge;
use super::order::Order;
use super::partition::{Partitioner, spelled_bytes};
use super::pile::{Pile, PileWriter, Reserved, Scratch};
use crate::array::plain::categories::Categories;
use crate::array::plain::key_width::narrow;
use crate::array::plain::runs::{Runs, Values};
use crate::error::contain_panic;
use crate::folder::store::access::blocking;
use crate::{Error, Result};

/// A sort works in this much, even if its [`Scratch`] has less.
const LEAST_MEMORY: usize = 256 << 10;

/// One pile is filled while the one before is arranged, which copies its columns one by one.
const PILES_IN_MEMORY: usize = 3;

/// A merge holds a block of each pile, and then copies some of them twice.
const BLOCKS_IN_MEMORY: usize = 128;
const MOST_MERGED: usize = BLOCKS_IN_MEMORY / 2;

/// Sorts rows by some of their columns, with nulls last. Equal rows keep their order, as ticks must.
pub struct Sorter {
    schema: SchemaRef,
    order: Arc<Order>,
    scratch: Arc<dyn Scratch>,
    /// For rows that are not compressed.
    memory: usize,
    reserved: Option<Reserved>,
    most_merged: usize,
    categories: Vec<Categories>,
    filling: Partitioner,
    /// The pile that another thread is making.
    pending: Option<BoxFuture<'static, Result<Pile>>>,
    /// In the order of their rows' arrival, each with the merges that it has been through.
    piles: Vec<(Pile, usize)>,
}

impl Sorter {
    /// It works in as much of `most_memory` as `scratch` has now, and keeps compressed rows in any more.
    pub fn new(
        schema: SchemaRef,
        columns: &[usize],
        scratch: Arc<dyn Scratch>,
        most_memory: usize,
    ) -> Result<Self> {
        let order = Arc::new(Order::new(&schema, columns)?);
        let mut memory = most_memory.max(LEAST_MEMORY);
        let mut reserved = scratch.reserve(memory);
        while reserved.is_none() && memory >= 2 * LEAST_MEMORY {
            memory /= 2;
            reserved = scratch.reserve(memory);
        }
        Ok(Self {
            categories: order.schema.fields().iter().map(Categories::new).collect(),
            filling: Partitioner::new(order.clone()),
            schema,
            order,
            scratch,
            memory,
            reserved,
            most_merged: MOST_MERGED,
            pending: None,
            piles: Vec::new(),
        })
    }

    /// Lowers the number of piles that one merge reads.
    pub fn merge_at_most(&mut self, piles: usize) {
        self.most_merged = piles.clamp(2, MOST_MERGED);
    }

    /// A column of plain text may come as a dictionary, which is faster.
    pub async fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        self.categories
            .iter_mut()
            .zip(batch.columns())
            .for_each(|(known, array)| known.note(array));
        let (rows, pile_bytes) = (batch.num_rows(), self.memory / PILES_IN_MEMORY);
        let columns = batch.columns().iter().zip(self.schema.fields());
        let bytes: usize = columns.map(|(array, field)| spelled_bytes(array, field)).sum();
        // A pile overshoots by at most an eighth.
        let step = rows.div_ceil(1 + 8 * bytes.max(rows) / pile_bytes).max(1);
        for start in (0..rows).step_by(step) {
            if self.filling.bytes() >= pile_bytes {
                self.put_away().await?;
            }
            let part = batch.slice(start, step.min(rows - start));
            contain_panic(|| self.filling.push(&part), Error::invalid)?;
        }
        Ok(())
    }

    /// Every row, in order.
    pub async fn finish(mut self) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let sorted = if self.filling.is_empty() {
            stream::empty().boxed()
        } else if self.pending.is_none() {
            let (filled, block_bytes) = (self.take_filled(), self.memory / BLOCKS_IN_MEMORY);
            let arrange = move || blocks::cut(filled.finish()?, block_bytes);
            let blocks = blocking(|| contain_panic(arrange, Error::invalid)).await?;
            stream::iter(blocks).map(Ok).boxed()
        } else {
            self.put_away().await?;
            self.settle().await?;
            while self.piles.len() > self.most_merged {
                let count = self.most_merged.min(self.piles.len() - self.most_merged + 1);
                self.merge(self.piles.len() - count, count).await?;
            }
            let piles = self.piles.into_iter().map(|(pile, _)| pile).collect();
            let next = |mut merge: Merge| async move {
                Ok::<_, Error>(merge.next().await?.map(|rows| (rows, merge)))
            };
            stream::try_unfold(Merge::open(self.order.clone(), piles).await?, next).boxed()
        };
        let Self { schema, order, mut categories, reserved, .. } = self;
        let spell = move |rows: Result<Runs>| {
            let _until_the_last_row = &reserved;
            let spell = || narrow(&to_batch(rows?, &order.schema, &mut categories)?, &schema);
            contain_panic(spell, Error::invalid).map(|batches| stream::iter(batches).map(Ok))
        };
        Ok(sorted.map(spell).try_flatten().boxed())
    }

    fn take_filled(&mut self) -> Partitioner {
        std::mem::replace(&mut self.filling, Partitioner::new(self.order.clone()))
    }

    fn new_pile(&self) -> PileWriter {
        let fields = self.order.schema.fields().clone();
        PileWriter::new(self.scratch.clone(), fields, self.memory / BLOCKS_IN_MEMORY)
    }

    /// Has another thread make a pile of the rows in memory.
    async fn put_away(&mut self) -> Result<()> {
        self.settle().await?;
        let (filled, mut pile) = (self.take_filled(), self.new_pile());
        let make = move || pile.write(filled.finish()?).and_then(|()| pile.finish());
        let mut pending = blocking(|| contain_panic(make, Error::invalid)).boxed();
        // The first poll starts it.
        self.pending =
            Some((&mut pending).now_or_never().map_or(pending, |made| ready(made).boxed()));
        Ok(())
    }

    /// Waits for the pending pile. Each holds a file open, so piles of one size are merged when there
    /// are twice as many as a merge takes. Doing so any sooner might copy rows needlessly.
    async fn settle(&mut self) -> Result<()> {
        let Some(pending) = self.pending.take() else { return Ok(()) };
        self.piles.push((pending.await?, 0));
        while let Some(first) = self.first_of_a_crowd() {
            self.merge(first, self.most_merged).await?;
        }
        Ok(())
    }

    fn first_of_a_crowd(&self) -> Option<usize> {
        let crowd = 2 * self.most_merged;
        self.piles.windows(crowd).position(|piles| piles[0].1 == piles[crowd - 1].1)
    }

    /// Puts one pile in the place of `count` neighbours.
    async fn merge(&mut self, first: usize, count: usize) -> Result<()> {
        let merges = self.piles[first].1 + 1;
        let piles = self.piles.drain(first..first + count).map(|(pile, _)| pile).collect();
        let (mut merge, mut merged) =
            (Merge::open(self.order.clone(), piles).await?, self.new_pile());
        while let Some(rows) = merge.next().await? {
            merged = blocking(move || merged.write(rows).map(|()| merged)).await?;
        }
        self.piles.insert(first, (merged.finish()?, merges));
        Ok(())
    }
}

/// `rows` with a value in every row. Their dictionaries were put together in an order of their own,
/// and get their `categories` back.
fn to_batch(rows: Runs, schema: &SchemaRef, categories: &mut [Categories]) -> Result<RecordBatch> {
    let spell = |(column, categories): (&Values, &mut Categories)| {
        let restored = categories.restore(column.array())?;
        if column.is_per_run() { Values::PerRun(restored).rows(&rows.ends) } else { Ok(restored) }
    };
    let columns = rows.columns.iter().zip(categories).map(spell).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new(schema.clone(), columns)?)
}
