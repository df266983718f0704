//! The stored form of a dictionary's ascending entries: whole, or each without the start that it
//! shares with the one before. Either may then be compressed with zstd.

use arrow::array::LargeBinaryArray;
use arrow::buffer::{Buffer, OffsetBuffer};
use timepack_codecs::Level;
use timepack_codecs::internal::wire::{Cursor, put_section, put_varint};

use crate::array::column::zstd_frame;
use crate::error::ensure;
use crate::{Error, Result};

/// The bits of a dictionary's form.
const COMPRESSED: u8 = 1;
const SHARES_STARTS: u8 = 2;

/// Only an ordered Arrow dictionary can have more entries than its chunk has rows.
pub(super) const MOST_ENTRIES: usize = 1 << 24;

/// The entries that share starts. Without a limit, a few bytes could ask for terabytes.
const MOST_SHARING_BYTES: usize = 64 << 20;

/// zstd's framing would outweigh its gain on a smaller dictionary.
const SMALLEST_COMPRESSED: usize = 96;

/// Entries that share starts must be put together again, which has to save this many bytes, and one
/// in so many of the chunk's.
const LEAST_SAVING: usize = 128;
const LEAST_SAVED_SHARE: usize = 16;

/// The dictionary of `entries`, followed by `arrangement`, in a chunk whose pages take `page_bytes`.
pub(super) fn write(
    entries: &[&[u8]],
    arrangement: &[u32],
    page_bytes: usize,
    level: Level,
) -> Result<Vec<u8>> {
    let store = |form: u8, shared: &[usize]| -> Result<Vec<u8>> {
        let mut listing = Vec::new();
        put_varint(&mut listing, entries.len() as u64);
        shared.iter().for_each(|&len| put_varint(&mut listing, len as u64));
        let own = |(index, entry): (usize, &&[u8])| entry.len() - shared.get(index).unwrap_or(&0);
        let own_lens = || entries.iter().enumerate().map(own);
        own_lens().for_each(|len| put_varint(&mut listing, len as u64));
        for (entry, len) in entries.iter().zip(own_lens()) {
            listing.extend_from_slice(&entry[entry.len() - len..]);
        }
        arrangement.iter().for_each(|&rank| put_varint(&mut listing, rank.into()));
        let compressed = (listing.len() >= SMALLEST_COMPRESSED)
            .then(|| zstd_frame::compress(&listing, level))
            .transpose()?
            .filter(|compressed| compressed.len() < listing.len());
        let mut out = vec![if compressed.is_some() { form | COMPRESSED } else { form }];
        put_section(&mut out, &compressed.unwrap_or(listing));
        Ok(out)
    };
    let whole = store(0, &[])?;
    let least_saving = LEAST_SAVING.max((whole.len() + page_bytes) / LEAST_SAVED_SHARE);
    let total: usize = entries.iter().map(|entry| entry.len()).sum();
    if level == Level::Fast || whole.len() <= least_saving || total > MOST_SHARING_BYTES {
        return Ok(whole);
    }
    let common = |pair: &[&[u8]]| pair[0].iter().zip(pair[1]).take_while(|(a, b)| a == b).count();
    let shared: Vec<usize> = [0].into_iter().chain(entries.windows(2).map(common)).collect();
    if 8 * shared.iter().sum::<usize>() <= total {
        return Ok(whole);
    }
    let sharing = store(SHARES_STARTS, &shared)?;
    Ok(if sharing.len() + least_saving <= whole.len() { sharing } else { whole })
}

/// The entries of the dictionary at the front of `header`, and its arrangement if it has one.
pub(super) fn read(header: &mut Cursor) -> Result<(LargeBinaryArray, Vec<u32>)> {
    let (form, stored) = (header.byte()?, header.section()?);
    if form > COMPRESSED | SHARES_STARTS {
        return Err(Error::unknown(format_args!("dictionary form {form}")));
    }
    let listing = Buffer::from_vec(match form & COMPRESSED {
        0 => stored.to_vec(),
        _ => zstd_frame::decompress(stored)?,
    });
    let mut input = Cursor::new(&listing);
    let count = input.count(listing.len().min(MOST_ENTRIES))?;
    let mut read_lens = |most| (0..count).map(|_| input.count(most)).collect::<Result<Vec<_>, _>>();
    let shared = (form & SHARES_STARTS != 0).then(|| read_lens(MOST_SHARING_BYTES)).transpose()?;
    let mut lens = read_lens(listing.len())?;
    let start = listing.len() - input.rest().len();
    let own = input.take(total(&lens))?;
    let bytes = match shared {
        Some(shared) => rejoin(own, &shared, &mut lens)?,
        None => listing.slice_with_length(start, own.len()),
    };
    let entries = LargeBinaryArray::try_new(OffsetBuffer::from_lengths(lens), bytes, None)?;
    let mut arrangement = Vec::new();
    while !input.rest().is_empty() && arrangement.len() <= count {
        arrangement.push(input.count(count.saturating_sub(1))? as u32);
    }
    ensure(
        arrangement.is_empty() || arrangement.len() == count,
        "a dictionary's order is incomplete",
    )?;
    Ok((entries, arrangement))
}

fn total(lens: &[usize]) -> usize {
    lens.iter().fold(0, |sum, &len| len.saturating_add(sum))
}

/// Puts each entry's `shared` start before its `own` bytes, and adds it to the entry's length.
fn rejoin(mut own: &[u8], shared: &[usize], lens: &mut [usize]) -> Result<Buffer> {
    let len = total(shared).saturating_add(own.len());
    ensure(len <= MOST_SHARING_BYTES, "a dictionary holds too much text")?;
    let (mut bytes, mut before) = (Vec::with_capacity(len), 0);
    for (&shared, len) in shared.iter().zip(lens) {
        let start = bytes.len();
        ensure(shared <= start - before, "an entry shares more than the one before it has")?;
        bytes.extend_from_within(before..before + shared);
        bytes.extend_from_slice(own.split_off(..*len).unwrap_or_default());
        (before, *len) = (start, *len + shared);
    }
    Ok(Buffer::from_vec(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn entries_of(form: u8, listing: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut header = vec![form];
        put_section(&mut header, listing);
        let (entries, _) = read(&mut Cursor::new(&header))?;
        Ok(entries.iter().flatten().map(Vec::from).collect())
    }

    #[test]
    fn shared_starts_are_checked() {
        let listing = b"\x03\x00\x02\x01\x02\x01\x01abcd";
        assert_eq!(entries_of(2, listing).unwrap(), [&b"ab"[..], b"abc", b"ad"]);
        for (at, shared) in [(1, 1), (2, 3), (3, 4)] {
            let mut listing = *listing;
            listing[at] = shared;
            assert_eq!(entries_of(2, &listing).unwrap_err().kind(), ErrorKind::Damaged);
        }
        assert!((0..listing.len()).all(|len| entries_of(2, &listing[..len]).is_err()));
        assert_eq!(entries_of(4, listing).unwrap_err().kind(), ErrorKind::NeedsUpgrade);
    }

    #[test]
    fn a_small_listing_cannot_ask_for_much_memory() {
        let (count, len) = (10_000, 10_000);
        let mut listing = Vec::new();
        let shared = (0..count).map(|entry| if entry == 0 { 0 } else { len });
        let numbers = [count].into_iter().chain(shared.clone()).chain(shared.map(|had| len - had));
        numbers.for_each(|number| put_varint(&mut listing, number));
        listing.resize(listing.len() + len as usize, b'a');
        assert!(entries_of(2, &listing).unwrap_err().to_string().contains("too much text"));
    }
}
