//! Writing files without some of their rows. A chunk that loses none is copied as bytes, and no value
//! is ever rounded again.

use std::ops::Range;

use arrow::array::BooleanArray;
use arrow::compute::filter_record_batch;
use arrow::datatypes::DataType;
use object_store::path::Path;

use super::chunks::{Loss, Losses, read};
use crate::array::chunk::encode::EncodedChunk;
use crate::array::column::codec::ColumnCodec;
use crate::error::ensure;
use crate::file::container::source::replaced;
use crate::file::index::open_file::OpenFile;
use crate::file::index::root::{Replaced, Root};
use crate::folder::commit::held::Held;
use crate::folder::commit::journal::within;
use crate::folder::commit::summarise::keep_up;
use crate::folder::listing::names::successor_name;
use crate::folder::store::access::{find_file, most_private};
use crate::folder::store::new_file::StagedFile;
use crate::folder::write::output::Output;
use crate::{Result, ScanCounts, WriteOptions};

/// Commits a statement that has `added` files named after `stem`, and takes rows out of others.
pub(super) async fn commit(
    held: &Held,
    stem: String,
    mut added: Vec<StagedFile>,
    losses: Vec<Losses>,
) -> Result<()> {
    // A table with no file would have no columns either, so the last one stays, empty.
    let empties_table =
        added.is_empty() && losses.len() == held.live.len() && losses.iter().all(Losses::is_all);
    let (has_new_rows, mut removed) = (!added.is_empty(), Vec::new());
    for (number, lost) in (1..).zip(&losses) {
        let old = &lost.file;
        if !lost.is_all() || empties_table && number == losses.len() {
            let name = successor_name(old.name(), &stem, number, old.sketch.form.container);
            let key = within(&old.folder(), &name)?;
            added.push(rewrite(held, lost, key, vec![old.as_replaced()]).await?);
        }
        removed.push(old.clone());
    }
    let changed_files = added.len() + removed.len();
    if changed_files > 0 {
        let is_named = !has_new_rows && removed.len() == 1;
        held.commit(stem, added, removed, is_named).await?;
        keep_up(&held.files, &held.table, changed_files).await;
    }
    Ok(())
}

/// Puts a file without the `lost` rows in the place of its own.
pub(super) async fn commit_in_place(held: &Held, lost: &Losses) -> Result<()> {
    let object = lost.file.object();
    let replaces = lost.file.sketch.replaces.clone();
    let mut file = rewrite(held, lost, object.location.clone(), replaces).await?;
    file.prepare(&|_| {}).await?;
    held.claim.renew().await?;
    // Whoever writes a whole file over it takes no claim.
    if find_file(held.files.store.as_ref(), &object.location).await?.as_ref() != Some(object) {
        return Err(replaced().within(&lost.file.sketch.name));
    }
    file.publish(true).await
}

fn options_for(root: &Root) -> WriteOptions {
    let (options, fields) =
        (WriteOptions::new().with_container(root.container), root.schema.fields());
    // Two columns may share a name, so the usual time column goes unnamed.
    let usual =
        fields.iter().position(|field| matches!(field.data_type(), DataType::Timestamp(..)));
    let unusual = root.time.filter(|_| root.time != usual);
    unusual.into_iter().fold(options, |options, time| options.with_time(fields[time].name()))
}

async fn rewrite(
    held: &Held,
    lost: &Losses,
    key: Path,
    replaces: Vec<Replaced>,
) -> Result<StagedFile> {
    let (store, form) = (&held.files.store, &lost.file.sketch.form);
    let model = most_private(store.as_ref(), [&lost.file.object().location].into_iter());
    let mut output =
        Output::start(store.clone(), key, model, form.schema.clone(), options_for(form)).await?;
    output.writer.inherit(form);
    output.writer.succeed(replaces, form.max_errors.clone());
    if !lost.is_all() {
        let file = lost.file.open(&held.files).await?;
        for stripe in 0..file.root().stripes.len() {
            output = rewrite_stripe(&file, stripe, lost, output).await?;
        }
    }
    Ok(output.finish().await?.0)
}

async fn rewrite_stripe(
    file: &OpenFile,
    stripe: usize,
    lost: &Losses,
    mut output: Output,
) -> Result<Output> {
    let chunks = Vec::from_iter(file.root().stripes[stripe].chunks());
    let columns = Vec::from_iter(0..file.root().schema.fields().len());
    let untouched =
        (0..chunks.len()).filter(|&chunk| !lost.chunks.contains_key(&chunks[chunk].start));
    let mut copies = fetch(file, stripe, &Vec::from_iter(untouched), &columns).await?.into_iter();
    let mut waiting = Vec::new();
    for rows in chunks {
        match lost.chunks.get(&rows.start) {
            None => {
                waiting.extend(copies.next().map(|copy| ((rows.end - rows.start) as usize, copy)))
            }
            Some(Loss::Whole) => {}
            Some(Loss::Rows(lost)) => {
                output = output.copy(std::mem::take(&mut waiting)).await?;
                let (kept, mut start) = (BooleanArray::from(!lost), 0);
                for batch in read(file, rows, &columns).await? {
                    let kept = kept.slice(start, batch.num_rows());
                    start += batch.num_rows();
                    output = output.write(filter_record_batch(&batch, &kept)?).await?;
                }
            }
        }
    }
    output.copy(waiting).await
}

/// For each of `chunks` in `stripe`, that of each column.
async fn fetch(
    file: &OpenFile,
    stripe: usize,
    chunks: &[usize],
    columns: &[usize],
) -> Result<Vec<Vec<EncodedChunk>>> {
    if chunks.is_empty() {
        return Ok(Vec::new());
    }
    let counts = &mut ScanCounts::default();
    let entries = file.entries(&[stripe], columns, counts).await?;
    let places =
        chunks.iter().flat_map(|&chunk| columns.iter().map(move |&column| (chunk, column)));
    let wanted = Vec::from_iter(places.map(|(chunk, column)| &entries[&(stripe, column)][chunk]));
    let ranges: Vec<Range<u64>> = wanted.iter().map(|entry| entry.bytes.clone()).collect();
    let mut fetched = wanted.into_iter().zip(file.fetch(&ranges, counts).await?);
    let copy_columns = |_| {
        let copies = fetched.by_ref().take(columns.len()).map(|(entry, bytes)| {
            // Any other damage stays under the chunk's own checksums, which are copied with it.
            ensure(
                bytes.starts_with(&entry.checksum.to_le_bytes()),
                "a chunk is not in its place",
            )?;
            Ok(EncodedChunk {
                bytes: bytes.into(),
                directory_len: entry.directory_len,
                codec: ColumnCodec::from_id(entry.codec)?,
                stats: entry.stats.clone(),
            })
        });
        copies.collect::<Result<Vec<_>>>()
    };
    chunks.iter().map(copy_columns).collect::<Result<_>>().map_err(|error| error.within(&file.name))
}
