//! Each column's range and rough course, from statistics alone.

use arrow::datatypes::DataType;
use arrow::util::display::array_value_to_string;

use crate::array::chunk::directory::Directory;
use crate::array::column::kind::{Kind, from_keys};
use crate::array::column::stats::{Bounds, Stats};
use crate::file::index::open_file::OpenFile;
use crate::{AsyncReader, Result, ScanCounts};

/// A file with fewer chunks is outlined by page, which costs a read of each directory.
const FEWEST_CHUNKS: usize = 16;

/// What statistics say of one column.
#[derive(Debug)]
pub struct Outline {
    /// Its least and greatest value. Long text is cut short.
    pub range: [Option<String>; 2],
    /// For a column of numbers, the middle of the range of each stretch of rows that has one.
    pub course: Vec<Option<f64>>,
}

/// As text, because columns differ in type. A bound that has no such form is left out.
pub(crate) fn bounds_as_text(bounds: &Bounds, data_type: &DataType) -> [Option<String>; 2] {
    match (bounds, Kind::of(data_type).number_type()) {
        (&Bounds::Keys(least, greatest), Some(number_type)) => [least, greatest].map(|key| {
            array_value_to_string(&from_keys(data_type, number_type, &[Some(key)]).ok()?, 0).ok()
        }),
        (Bounds::Text(text), _) => {
            [&text.least, &text.greatest].map(|bound| String::from_utf8(bound.clone()).ok())
        }
        _ => [None, None],
    }
}

/// The outline of every column, with at most `points` in its course.
pub async fn outline(reader: &AsyncReader, points: usize) -> Result<Vec<Outline>> {
    let (file, mut outlines) = (&reader.0, Vec::new());
    for (column, field) in file.root().schema.fields().iter().enumerate() {
        let (kind, mut course) = (Kind::of(field.data_type()), Vec::new());
        if let Some(number_type) = kind.number_type() {
            let stretches = stretches(file, column, kind).await?;
            let middle = |stats: &[Stats]| match Stats::concat(stats).bounds {
                Bounds::Keys(least, greatest) => {
                    Some(number_type.to_f64(least) / 2.0 + number_type.to_f64(greatest) / 2.0)
                }
                _ => None,
            };
            let step = stretches.len().div_ceil(points.max(1)).max(1);
            course.extend(stretches.chunks(step).map(middle));
        }
        let range = bounds_as_text(&file.index.stats[column].bounds, field.data_type());
        outlines.push(Outline { range, course });
    }
    Ok(outlines)
}

async fn stretches(file: &OpenFile, column: usize, kind: Kind) -> Result<Vec<Stats>> {
    let (root, counts) = (file.root(), &mut ScanCounts::default());
    let stripes: Vec<usize> = (0..root.stripes.len()).collect();
    let entries = file.entries(&stripes, &[column], counts).await?;
    let entries = stripes.iter().flat_map(|&stripe| entries[&(stripe, column)].iter());
    if root.chunks() >= FEWEST_CHUNKS {
        return Ok(entries.map(|entry| entry.stats.clone()).collect());
    }
    let directories: Vec<_> = entries
        .map(|entry| entry.bytes.start..entry.bytes.start + entry.directory_len as u64)
        .collect();
    let mut pages = Vec::new();
    for bytes in file.fetch(&directories, counts).await? {
        pages
            .extend(Directory::read(&bytes, kind).map_err(|error| error.within(&file.name))?.stats);
    }
    Ok(pages)
}
