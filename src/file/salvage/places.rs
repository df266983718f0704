//! Finding the chunks of a file whose footer is intact.

use super::{Band, Place, Wreck};
use crate::array::directory::Directory;
use crate::array::kind::Kind;
use crate::file::open_file::OpenFile;
use crate::file::reader::at_once;
use crate::{Result, ScanCounts};

/// More than any directory takes.
const DIRECTORY_BYTES: u64 = 4096;

pub(super) fn from_index(file: &OpenFile, wreck: &Wreck) -> Result<Vec<Band>> {
    let mut bands = Vec::new();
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
                    Err(_) => follow_directories(file, wreck, number, column)?,
                }
                .into_iter();
            bands[first..].iter_mut().for_each(|band| band.places.push(places.next()));
        }
    }
    Ok(bands)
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
