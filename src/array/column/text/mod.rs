//! Strings and byte strings: a sorted dictionary for the chunk, and pages of ranks in it.
//!
//! Sorting makes comparisons on text comparisons on ranks. A column of an Arrow dictionary type also
//! records the order of its own dictionary, so that categories come back as they were.

mod dictionary;
mod listing;
mod runs;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use hashbrown::{HashMap, HashSet};
use timepack_codecs::{EncodeOptions, Level, PAGE_LEN};

pub(crate) use dictionary::Dictionary;
use listing::MOST_ENTRIES;

use super::contents::{Contents, Layout};
use super::numbers;
use super::stats::{Bounds, Stats};
use crate::{Error, Result};

/// An unordered Arrow dictionary with more unused entries than this is stored without them.
const MOST_UNUSED: usize = PAGE_LEN;

/// Calls `visit` with the bytes in every slot of a plain text array, null slots included.
pub(crate) fn for_each_slot<'a>(array: &'a dyn Array, visit: impl FnMut(&'a [u8])) {
    let slots = 0..array.len();
    macro_rules! visit_as {
        ($typed:expr) => {{
            let typed = $typed;
            slots.map(|slot| AsRef::<[u8]>::as_ref(typed.value(slot))).for_each(visit)
        }};
    }
    match array.data_type() {
        DataType::Utf8 => visit_as!(array.as_string::<i32>()),
        DataType::LargeUtf8 => visit_as!(array.as_string::<i64>()),
        DataType::Utf8View => visit_as!(array.as_string_view()),
        DataType::Binary => visit_as!(array.as_binary::<i32>()),
        DataType::LargeBinary => visit_as!(array.as_binary::<i64>()),
        _ => visit_as!(array.as_binary_view()),
    }
}

/// The text array without its Arrow dictionary, if it has one.
pub(crate) fn plain(array: &ArrayRef) -> Result<ArrayRef> {
    match array.data_type() {
        DataType::Dictionary(_, values) => Ok(cast(array, values)?),
        _ => Ok(array.clone()),
    }
}

/// Ranks cannot tell two equal entries of an Arrow dictionary apart, nor a null entry from a null.
pub(crate) fn can_hold(pages: &[ArrayRef]) -> bool {
    pages.first().and_then(|page| page.as_any_dictionary_opt()).is_none_or(|page| {
        let mut distinct = HashSet::new();
        for_each_slot(page.values(), |entry| _ = distinct.insert(entry));
        page.values().null_count() == 0 && distinct.len() == page.values().len()
    })
}

/// The distinct values in order of arrival, and each slot's index among them.
fn intern(pages: &[ArrayRef]) -> (Vec<&[u8]>, Vec<u32>) {
    let (mut entries, mut indexes) = (Vec::new(), Vec::with_capacity(pages.len() * PAGE_LEN));
    let mut known = HashMap::new();
    let mut index_of = |value| {
        *known.entry(value).or_insert_with(|| {
            entries.push(value);
            entries.len() as u32 - 1
        })
    };
    for page in pages {
        if page.null_count() == 0 {
            runs::for_each_run(page, |value, rows| {
                indexes.resize(indexes.len() + rows, index_of(value))
            });
            continue;
        }
        let (nulls, mut row, mut last) = (page.nulls(), 0, None);
        for_each_slot(page, |value| {
            let index = match last {
                _ if nulls.is_some_and(|nulls| nulls.is_null(row)) => 0,
                Some((previous, index)) if previous == value => index,
                _ => last.insert((value, index_of(value))).1,
            };
            indexes.push(index);
            row += 1;
        });
    }
    (entries, indexes)
}

/// [`intern`] for pages that share the Arrow dictionary `values`, whose order is kept.
fn adopt<'a>(
    values: &'a ArrayRef,
    pages: &[ArrayRef],
    is_ordered: bool,
) -> (Vec<&'a [u8]>, Vec<u32>) {
    let (mut indexes, mut used) = (Vec::new(), vec![false; values.len()]);
    for page in pages {
        let keys = if values.is_empty() {
            vec![0; page.len()]
        } else {
            page.as_any_dictionary().normalized_keys()
        };
        keys.iter()
            .enumerate()
            .filter(|(row, _)| page.is_valid(*row))
            .for_each(|(_, &key)| used[key] = true);
        indexes.extend(keys.into_iter().map(|key| key as u32));
    }
    let keeps_all = is_ordered || used.iter().filter(|&&used| !used).count() <= MOST_UNUSED;
    let (mut entries, mut new_index) = (Vec::new(), Vec::with_capacity(values.len()));
    for_each_slot(values, |entry| {
        let is_kept = keeps_all || used[new_index.len()];
        new_index.push(entries.len() as u32);
        entries.extend(is_kept.then_some(entry));
    });
    indexes
        .iter_mut()
        .for_each(|index| *index = new_index.get(*index as usize).copied().unwrap_or(0));
    (entries, indexes)
}

/// The chunk, whose page statistics are of ranks, and the statistics of its text.
pub(crate) fn encode(field: &Field, pages: &[ArrayRef], level: Level) -> Result<(Contents, Stats)> {
    let arrow_dictionary = pages.first().and_then(|page| page.as_any_dictionary_opt());
    let (entries, mut ranks) = match arrow_dictionary {
        Some(page) => adopt(page.values(), pages, field.dict_is_ordered() == Some(true)),
        None => intern(pages),
    };
    if entries.len() > MOST_ENTRIES {
        return Err(Error::invalid("an ordered dictionary has more than 2^24 entries"));
    }
    let mut sorted: Vec<(&[u8], usize)> = entries.into_iter().zip(0..).collect();
    sorted.sort_unstable();
    let mut rank_of = vec![0; sorted.len()];
    sorted.iter().zip(0..).for_each(|(entry, rank)| rank_of[entry.1] = rank);
    ranks.iter_mut().for_each(|index| *index = rank_of.get(*index as usize).copied().unwrap_or(0));

    let mut options = EncodeOptions::default();
    (options.level, options.are_ranks_of_text) = (level, true);
    let rank_pages: Vec<_> =
        ranks.chunks(PAGE_LEN).zip(pages).map(|(ranks, page)| (ranks, page.nulls())).collect();
    let mut contents = numbers::encode(&rank_pages, &options)?;
    contents.stats.iter_mut().for_each(|stats| stats.sum = None);
    let mut stats = Stats::concat(&contents.stats);
    if let Bounds::Keys(least, greatest) = stats.bounds {
        stats.bounds = Bounds::of_text(sorted[least as usize].0, sorted[greatest as usize].0);
    }

    let entries: Vec<&[u8]> = sorted.iter().map(|entry| entry.0).collect();
    let arrangement = if arrow_dictionary.is_some() { &rank_of[..] } else { &[] };
    let page_bytes = contents.header.len() + contents.pages.iter().map(Vec::len).sum::<usize>();
    let mut header = listing::write(&entries, arrangement, page_bytes, level)?;
    header.append(&mut contents.header);
    contents.header = header;
    if let Layout::Numbers(_, codec) = contents.layout {
        contents.layout = Layout::Text(codec);
    }
    Ok((contents, stats))
}
