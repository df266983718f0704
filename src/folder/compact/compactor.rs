//! One run of compaction: under each folder's claim, write files that replace others.

use std::collections::BTreeSet;
use std::fs::Metadata;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStore;
use object_store::path::Path;

use super::groups::{group, have_same_columns, time_column};
use super::shape::{Shape, merged_schema};
use crate::array::options::sort_columns;
use crate::folder::claim::{Claim, Claims};
use crate::folder::commit::{Commit, Naming};
use crate::folder::listing::files::{MERGED_MARK, list, not_found, settle_glob};
use crate::folder::location::Location;
use crate::folder::replaced::{Member, delete_replaced, open_members, tidy};
use crate::folder::schema;
use crate::folder::store::access::local_path;
use crate::folder::write::file_names::new_stem;
use crate::folder::write::output::Output;
use crate::{AsyncReader, Error, Level, ReadOptions, Result, WriteOptions};

/// Bounds the memory of one batch of a wide table.
const BATCH_ROWS: usize = 8192;

/// What a compaction did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Compacted {
    /// The files that were replaced, and their bytes.
    pub before: (usize, u64),
    /// The files that replaced them, and their bytes.
    pub after: (usize, u64),
}

/// Told how many of a merge's rows are written, and how many it has.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

pub(crate) type Rows = BoxStream<'static, Result<RecordBatch>>;

/// Sorts rows of a schema by some of their columns, nulls last. Equal rows keep their order.
pub(crate) type Sort<'a> = &'a (dyn Fn(SchemaRef, Rows, &[usize]) -> Result<Rows> + Sync);

pub(crate) struct Compactor<'a> {
    pub store: Arc<dyn ObjectStore>,
    /// With one, every file is rewritten at it.
    pub level: Option<Level>,
    pub sort: Sort<'a>,
    pub progress: Progress<'a>,
}

/// The table that is being compacted. Its schema is read only if some folder's files differ.
struct Table {
    location: Location,
    /// The inner `None` is for files that disagree, which only a declared schema can read.
    schema: Option<Option<SchemaRef>>,
    done: Compacted,
}

impl Compactor<'_> {
    /// Compacts the folder at `location` and its partition folders.
    pub async fn run(&self, location: Location) -> Result<Compacted> {
        let location = settle_glob(self.store.as_ref(), location).await?;
        if location.names_one_file() || location.is_glob() {
            return Err(Error::invalid(format_args!("compact takes a folder, not {location}")));
        }
        let listed = list(self.store.as_ref(), &location).await?;
        if listed.iter().any(|file| file.object.location == *location.key()) {
            return Err(Error::invalid(format_args!("compact takes a folder, not {location}")));
        }
        let folders: BTreeSet<Path> =
            listed.iter().filter_map(|file| file.object.location.parent()).collect();
        if folders.is_empty() {
            return Err(not_found(location));
        }
        let mut table = Table { location, schema: None, done: Compacted::default() };
        let mut claims = Claims::new(self.store.clone());
        for folder in &folders {
            let claim = claims.take(folder).await?;
            let outcome = self.compact_folder(&mut table, folder, &claim).await;
            outcome.and(claim.release().await)?;
        }
        Ok(table.done)
    }

    async fn compact_folder(&self, table: &mut Table, folder: &Path, claim: &Claim) -> Result<()> {
        let live = claim.hold(tidy(&self.store, folder)).await?;
        if table.schema.is_none() && !have_same_columns(&live) {
            table.schema = Some(claim.hold(self.read_schema(&table.location)).await?);
        }
        let schema = table.schema.as_ref().and_then(Option::as_deref);
        for members in group(&live, schema, self.level.is_some()) {
            let (commit, bytes) = claim.hold(self.merge(folder, &members, schema)).await?;
            if let Err(error) = claim.renew().await {
                commit.abandon().await;
                return Err(error);
            }
            commit.publish().await?;
            claim.hold(delete_replaced(&self.store, &members)).await?;
            let old_bytes: u64 = members.iter().map(|member| member.object.size).sum();
            let Compacted { before, after } = &mut table.done;
            *before = (before.0 + members.len(), before.1 + old_bytes);
            *after = (after.0 + 1, after.1 + bytes);
        }
        Ok(())
    }

    async fn read_schema(&self, table: &Location) -> Result<Option<SchemaRef>> {
        let (live, _) = open_members(&self.store, list(self.store.as_ref(), table).await?).await?;
        Ok(schema::merge(&Vec::from_iter(live.into_iter().map(|member| member.file))).ok())
    }

    /// The stored values are copied exactly: a maximum error is recorded again, not applied again.
    async fn merge(
        &self,
        folder: &Path,
        members: &[Member],
        table: Option<&Schema>,
    ) -> Result<(Commit, u64)> {
        let (root, schema) = (members[0].file.root(), merged_schema(members, table)?);
        let time = members.iter().find_map(|member| time_column(member.file.root()));
        let options = WriteOptions::new().with_level(self.level.unwrap_or_default());
        let options = time.into_iter().fold(options, WriteOptions::with_time);
        let series = root.series.iter().map(|&column| root.schema.field(column).name());
        let options = options.with_series(series);
        let order = sort_columns(&options, schema.fields())?;
        let mut rows = (self.sort)(schema.clone(), read_rows(members, schema.clone()), &order)?;

        let name = format!("{}{MERGED_MARK}.{}", new_stem(), root.container.extension());
        let (key, model) = (folder.clone().join(name), self.most_private(members));
        let shape = Shape::new(&root.schema, schema.clone());
        let moved = |&(column, bound): &(usize, f64)| Some((shape.target_of(column)?, bound));
        let mut output = Output::start(self.store.clone(), key, model, schema, options).await?;
        output.writer.succeed(
            members.iter().map(Member::as_replaced).collect(),
            root.max_errors.iter().filter_map(moved).collect(),
        );
        let (mut written, total) =
            (0, members.iter().map(|member| member.file.root().rows()).sum());
        (self.progress)(written, total);
        while let Some(batch) = rows.try_next().await? {
            written += batch.num_rows() as u64;
            output = output.write(batch).await?;
            (self.progress)(written, total);
        }
        if written != total {
            return Err(Error::invalid(format_args!("merged {written} of {total} rows")));
        }
        let (file, bytes) = output.finish().await?;
        Ok((Commit::prepare(vec![file], Naming::New).await?, bytes))
    }

    /// The local member that the fewest may read, whose mode the merged file takes.
    fn most_private(&self, members: &[Member]) -> Option<Metadata> {
        #[cfg(unix)]
        let openness = |file: &Metadata| std::os::unix::fs::MetadataExt::mode(file) & 0o044;
        #[cfg(not(unix))]
        let openness = |_: &Metadata| 0u32;
        let find = |member: &Member| local_path(self.store.as_ref(), &member.object.location);
        let files = members.iter().filter_map(find).filter_map(|path| path.metadata().ok());
        files.min_by_key(|file| openness(file).count_ones())
    }
}

/// The rows of `members` in turn, with the columns of `schema`.
fn read_rows(members: &[Member], schema: SchemaRef) -> Rows {
    let options = ReadOptions::new().with_batch_rows(BATCH_ROWS);
    let read = move |member: Member| {
        let (shape, name) =
            (Shape::new(&member.file.root().schema, schema.clone()), member.file.name.clone());
        let batches = AsyncReader(member.file).read(&options)?;
        let reshape = move |batch: Result<RecordBatch>| {
            shape.apply(&batch?).map_err(|error| error.within(&name))
        };
        Ok::<_, Error>(batches.map(reshape))
    };
    stream::iter(members.to_vec()).map(read).try_flatten().boxed()
}
