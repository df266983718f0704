//! One run of compaction: under the table's claim, write files that replace others.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;

use super::columns::merged_schema;
use super::groups::{group, have_same_columns, time_column};
use super::tiers::due;
use crate::array::options::sort_columns;
use crate::folder::commit::claim::{Claim, Claims, table_of};
use crate::folder::commit::held::Held;
use crate::folder::commit::journal::within;
use crate::folder::commit::summarise::{keep_up, summarise};
use crate::folder::listing::files::{not_found, settle_glob, single_file, walk};
use crate::folder::listing::names::{merged_name, new_stem};
use crate::folder::listing::opening::Files;
use crate::folder::listing::scope::Scope;
use crate::folder::listing::snapshot::{Known, sketches};
use crate::folder::location::Location;
use crate::folder::schema::{self, shape::Shape};
use crate::folder::sort::stream::{Rows, Sort};
use crate::folder::store::access::most_private;
use crate::folder::store::new_file::StagedFile;
use crate::folder::write::output::Output;
use crate::{AsyncReader, Error, Level, ReadOptions, Result, WriteOptions};

/// Long enough for an appender's merge or a small statement to end, where another compaction would not.
const WAIT: Duration = Duration::from_secs(5);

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

pub(crate) struct Compactor<'a> {
    pub files: Files,
    /// With one, a whole run rewrites every file at it.
    pub level: Option<Level>,
    pub sort: Sort<'a>,
    pub progress: Progress<'a>,
}

/// Given one folder's files and the table's schema, the sets that each become one file.
type Choice<'a> = &'a (dyn Fn(&[Known], Option<&Schema>) -> Vec<Vec<Known>> + Sync);

impl Compactor<'_> {
    /// Compacts the folder at `location` and its partition folders.
    pub async fn run(&self, location: Location) -> Result<Compacted> {
        let store = self.files.store.as_ref();
        let location = settle_glob(store, location).await?;
        if location.names_one_file()
            || location.is_glob()
            || single_file(store, &location).await?.is_some()
        {
            return Err(Error::invalid(format_args!("compact takes a folder, not {location}")));
        }
        let (table, mut claims) = (location.key(), Claims::new(self.files.store.clone()));
        if walk(store, table, &Scope::table(), 1).await?.is_empty() {
            return Err(not_found(location));
        }
        let claim = claims.on_table_within(table, WAIT).await?.ok_or_else(|| claims.busy(table))?;
        let choose =
            |files: &[Known], schema: Option<&Schema>| group(files, schema, self.level.is_some());
        let work = async {
            let held = Held::new(self.files.clone(), table.clone(), claim.clone()).await?;
            let done = self.merge_folders(&held, &mut claims, &choose).await?;
            // Neither is needed for the rows to be right.
            _ = held.sweep_verdicts().await;
            _ = summarise(&self.files, table).await;
            Ok(done)
        };
        let outcome = work.await;
        claim.release().await;
        outcome
    }

    /// Merges the newest small files of some `folders` of a `table`, unless another holds it for long.
    pub async fn merge_tiers(&self, table: &Path, folders: &BTreeSet<Path>) -> Result<()> {
        let mut claims = Claims::new(self.files.store.clone());
        let Some(claim) = claims.on_table_within(table, WAIT / 5).await? else { return Ok(()) };
        let choose =
            |files: &[Known], schema: Option<&Schema>| match folders.contains(&files[0].folder()) {
                true => due(files, schema),
                false => Vec::new(),
            };
        let work = async {
            let held = Held::new(self.files.clone(), table.clone(), claim.clone()).await?;
            self.merge_folders(&held, &mut claims, &choose).await
        };
        let outcome = work.await;
        claim.release().await;
        keep_up(&self.files, table, outcome?.before.0).await;
        Ok(())
    }

    async fn merge_folders(
        &self,
        held: &Held,
        claims: &mut Claims,
        choose: Choice<'_>,
    ) -> Result<Compacted> {
        let mut folders: BTreeMap<Path, Vec<Known>> = BTreeMap::new();
        held.live
            .iter()
            .for_each(|file| folders.entry(file.folder()).or_default().push(file.clone()));
        // There is none for files that disagree, which only a declared schema can read.
        let table_schema = schema::merge(&sketches(&held.live)).ok();
        let mut done = Compacted::default();
        for (folder, files) in folders {
            let schema = table_schema.as_deref().filter(|_| !have_same_columns(&files));
            let groups = choose(&files, schema);
            if groups.is_empty() {
                continue;
            }
            // Release 0.1.0 claims each partition by itself.
            let mut own: Option<Claim> = None;
            if folder != held.table && folder != table_of(&folder) {
                own = Some(claims.try_folder(&folder).await?.ok_or_else(|| claims.busy(&folder))?);
            }
            let outcome = self.merge_groups(held, groups, schema, &mut done).await;
            if let Some(claim) = own {
                claim.release().await;
            }
            outcome?;
        }
        Ok(done)
    }

    async fn merge_groups(
        &self,
        held: &Held,
        groups: Vec<Vec<Known>>,
        schema: Option<&Schema>,
        Compacted { before, after }: &mut Compacted,
    ) -> Result<()> {
        for members in groups {
            let stem = new_stem();
            let (file, bytes) = self.merge(&stem, &members, schema).await?;
            let old_bytes: u64 = members.iter().map(|member| member.object().size).sum();
            *before = (before.0 + members.len(), before.1 + old_bytes);
            *after = (after.0 + 1, after.1 + bytes);
            held.commit(stem, vec![file], members, true).await?;
        }
        Ok(())
    }

    /// The stored values are copied exactly: a maximum error is recorded again, not applied again.
    async fn merge(
        &self,
        stem: &str,
        members: &[Known],
        table: Option<&Schema>,
    ) -> Result<(StagedFile, u64)> {
        let (root, schema) = (&members[0].sketch.form, merged_schema(members, table)?);
        let time = members.iter().find_map(|member| time_column(&member.sketch.form));
        let options = WriteOptions::new().with_level(self.level.unwrap_or_default());
        let options = time.into_iter().fold(options, WriteOptions::with_time);
        let series = root.series.iter().map(|&column| root.schema.field(column).name());
        let options = options.with_series(series);
        let order = sort_columns(&options, schema.fields())?;
        let mut rows =
            (self.sort)(schema.clone(), read_rows(&self.files, members, schema.clone()), &order)?;

        let (store, last) = (self.files.store.clone(), &members[members.len() - 1]);
        let key = within(&last.folder(), &merged_name(last.name(), stem, root.container))?;
        let model =
            most_private(store.as_ref(), members.iter().map(|member| &member.object().location));
        let shape = Shape::new(&root.schema, schema.clone());
        let moved = |&(column, bound): &(usize, f64)| Some((shape.target_of(column)?, bound));
        let mut output = Output::start(store, key, model, schema, options).await?;
        output.writer.succeed(
            members.iter().map(Known::as_replaced).collect(),
            root.max_errors.iter().filter_map(moved).collect(),
        );
        let (mut written, total) = (0, members.iter().map(|member| member.sketch.rows).sum());
        (self.progress)(written, total);
        while let Some(batch) = rows.try_next().await? {
            written += batch.num_rows() as u64;
            output = output.write(batch).await?;
            (self.progress)(written, total);
        }
        if written != total {
            return Err(Error::invalid(format_args!("merged {written} of {total} rows")));
        }
        output.finish().await
    }
}

/// The rows of `members` in turn, with the columns of `schema`.
fn read_rows(files: &Files, members: &[Known], schema: SchemaRef) -> Rows {
    let files = files.clone();
    let read = move |member: Known| read_member(files.clone(), member, schema.clone());
    stream::iter(members.to_vec()).then(read).try_flatten().boxed()
}

async fn read_member(files: Files, member: Known, schema: SchemaRef) -> Result<Rows> {
    let file = member.open(&files).await?;
    let (shape, name) = (Shape::new(&file.root().schema, schema), file.name.clone());
    let batches = AsyncReader(file).read(&ReadOptions::new().with_batch_rows(BATCH_ROWS))?;
    let reshape =
        move |batch: Result<RecordBatch>| shape.apply(&batch?).map_err(|error| error.within(&name));
    Ok(batches.map(reshape).boxed())
}
