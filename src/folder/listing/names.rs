//! What the names of a folder's files say. See "Folders" in `docs/format.md`.
//!
//! Each write has a *stem*, which is in the name of every file that it adds.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::{Container, FILE_EXTENSION};

pub(crate) const SUMMARY: &str = ".timepack-summary";
pub(crate) const VERDICT_PREFIX: &str = ".timepack-verdict-";

/// It sorts before the files that a record speaks of, so a store lists the record first.
const RECORD_PREFIX: &str = "0-change-";

/// In the name of each file, or record, whose coming makes others leave.
const MERGED_MARK: &str = "-merged";

const TIME_LEN: usize = 13;
const STEM_LEN: usize = TIME_LEN + 1 + 32;

/// Leaves room for a stem in the 255 bytes of a name.
const LONGEST_PLACE: usize = 160;

/// Stems sort by age, and concurrent writers never pick the same one.
pub(crate) fn new_stem() -> String {
    static LATEST: AtomicU64 = AtomicU64::new(0);
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64;
    let after = |latest: u64| now.max(latest + 1);
    let (Ok(latest) | Err(latest)) =
        LATEST.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |latest| Some(after(latest)));
    format!("{:013}-{}", after(latest), uuid::Uuid::new_v4().simple())
}

pub(crate) fn is_stem(text: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| match at {
        ..TIME_LEN => byte.is_ascii_digit(),
        TIME_LEN => byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    text.len() == STEM_LEN && text.bytes().enumerate().all(fits)
}

/// When a `stem` was made, as text that sorts so.
pub(super) fn time_of(stem: &str) -> &str {
    &stem[..TIME_LEN]
}

fn without_endings(name: &str) -> &str {
    let extension = Container::of_path(name).map_or(0, |of| of.extension().len() + 1);
    let name = &name[..name.len() - extension];
    name.strip_suffix(MERGED_MARK).unwrap_or(name)
}

/// What precedes the last stem in `name`, and that stem. A number may follow it.
fn split(name: &str) -> Option<(&str, &str)> {
    fn at_end(text: &str) -> Option<(&str, &str)> {
        text.split_at_checked(text.len().checked_sub(STEM_LEN)?).filter(|parts| is_stem(parts.1))
    }
    let name = without_endings(name);
    let (rest, number) = name.rsplit_once('-')?;
    at_end(name).or_else(|| at_end(rest).filter(|_| number.parse::<u64>().is_ok()))
}

/// The stem of the write that made the file or record called `name`.
pub(crate) fn stem_of(name: &str) -> Option<&str> {
    split(name).map(|parts| parts.1)
}

/// Whether timepack chose `name`, and so no other file has had it.
pub(crate) fn is_generated(name: &str) -> bool {
    name.get(..STEM_LEN).is_some_and(is_stem)
}

pub(super) fn is_merged(name: &str) -> bool {
    name.contains(MERGED_MARK)
}

pub(super) fn is_record(name: &str) -> bool {
    name.starts_with(RECORD_PREFIX)
        && stem_of(name).is_some_and(|stem| name == record_name(stem, is_merged(name)))
}

pub(crate) fn record_name(stem: &str, removes_files: bool) -> String {
    let mark = if removes_files { MERGED_MARK } else { "" };
    format!("{RECORD_PREFIX}{stem}{mark}.{FILE_EXTENSION}")
}

/// The name of the file that takes over from `old`. It sorts where that did, so rows keep their order.
pub(crate) fn successor_name(old: &str, stem: &str, number: usize, container: Container) -> String {
    let earlier = split(old).and_then(|parts| parts.0.strip_suffix('-'));
    let place = earlier.filter(|_| is_merged(old)).unwrap_or_else(|| without_endings(old));
    let place = &place[..place.floor_char_boundary(LONGEST_PLACE)];
    format!("{place}-{stem}-{number:05}{MERGED_MARK}.{}", container.extension())
}

/// The name of the file that merges `last` with some before it. A name that a user chose speaks of
/// that one file's rows, and is not kept.
pub(crate) fn merged_name(last: &str, stem: &str, container: Container) -> String {
    match is_generated(last) {
        true => successor_name(last, stem, 1, container),
        false => format!("{stem}{MERGED_MARK}.{}", container.extension()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_successor_keeps_its_place_and_its_length() {
        let (first, second, third) = (new_stem(), new_stem(), new_stem());
        assert!(first < second && second < third);
        let own = [format!("{first}-00001.timepack"), format!("{first}-merged.timepack")];
        for old in [&own[0], &own[1], "2025-01.timepack", "é.TIMEPACK"] {
            let next = successor_name(old, &second, 1, Container::Arrow);
            let last = successor_name(&next, &third, 1, Container::Arrow);
            assert_eq!((stem_of(&next), stem_of(&last)), (Some(&*second), Some(&*third)));
            assert!(last.starts_with(without_endings(old)) && last.len() == next.len(), "{last}");
            assert!(!is_record(&last));
        }
        assert!([false, true].into_iter().all(|removes| is_record(&record_name(&first, removes))));
        assert!(!is_record("0-change-over.timepack"));
    }
}
