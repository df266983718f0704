//! Finding the chunks of a file whose footer is intact.

use timepack_codecs::internal::wire::Cursor;

use super::wreck::{Band, Place, Wreck};
use crate::array::chunk::directory::Directory;
use crate::array::column::kind::Kind;
use crate::file::container::ipc::{ALIGNMENT, END_OF_STREAM, MAGIC};
use crate::file::container::source::at_once;
use crate::file::index::open_file::OpenFile;
use crate::{Container, ErrorKind, Result, ScanCounts};

/// More than any directory takes.
const DIRECTORY_BYTES: u64 = 4096;

pub(super) fn bands(file: &OpenFile, wreck: &Wreck) -> Result<Vec<Band>> {
    let (mut bands, is_in_place) = (Vec::new(), is_in_place(file, wreck)?);
    for (number, stripe) in file.root().stripes.iter().enumerate() {
        let first = bands.len();
        bands.extend(
            stripe.chunk_rows.iter().map(|&rows| Band { rows: Some(rows), places: Vec::new() }),
        );
        for column in 0..stripe.columns.len() {
            let mut places =
                match at_once(file.entries(&[number], &[column], &mut ScanCounts::default())) {
                    Ok(entries) => (entries.values().flat_map(|entries| entries.iter()))
                        .map(|entry| Place {
                            bytes: entry.bytes.clone(),
                            checksum: Some(entry.checksum),
                        })
                        .collect(),
                    Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error),
                    Err(_) if is_in_place => follow_directories(file, wreck, number, column)?,
                    Err(_) => Vec::new(),
                }
                .into_iter();
            bands[first..].iter_mut().for_each(|band| band.places.push(places.next()));
        }
    }
    Ok(bands)
}

/// Whether the footer is as far from the start as it was written. If bytes came or went before it,
/// only an entry's checksum can tell a chunk from another that has moved into its place.
fn is_in_place(file: &OpenFile, wreck: &Wreck) -> Result<bool> {
    let root = file.root();
    let last = root.stripes.last().and_then(|stripe| stripe.columns.last());
    // The other container does not open unless this holds.
    let Some(last) = last.filter(|_| root.container == Container::Arrow) else { return Ok(true) };
    let footer_end = wreck.size - (size_of::<u32>() + MAGIC.len()) as u64;
    let footer_len = u32::from_le_bytes(Cursor::new(&wreck.read(footer_end..wreck.size)?).array()?);
    let footer_start = last.entries.end.next_multiple_of(ALIGNMENT) + END_OF_STREAM.len() as u64;
    Ok(footer_start + u64::from(footer_len) == footer_end)
}

/// Without its entries, a column is followed from its first chunk: each says how long it is.
fn follow_directories(
    file: &OpenFile,
    wreck: &Wreck,
    stripe: usize,
    column: usize,
) -> Result<Vec<Place>> {
    let root = file.root();
    let (stripe, kind) = (&root.stripes[stripe], Kind::of(root.schema.field(column).data_type()));
    let (mut places, mut start) = (Vec::new(), stripe.columns[column].data);
    while places.len() < stripe.chunk_rows.len()
        && let Ok(directory) = Directory::read(&wreck.read(start..start + DIRECTORY_BYTES)?, kind)
    {
        let end = start + directory.chunk_len() as u64;
        places.push(Place { bytes: start..end, checksum: None });
        start = end + root.container.chunk_gap();
    }
    Ok(places)
}
