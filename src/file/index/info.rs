//! Describing a file from its index alone.

use std::collections::BTreeMap;

use arrow::datatypes::FieldRef;

use super::open_file::OpenFile;
use crate::array::column::codec::ColumnCodec;
use crate::{Container, Result, ScanCounts};

/// What a file holds and where its bytes go.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FileInfo {
    /// Its rows.
    pub rows: u64,
    /// Its size.
    pub bytes: u64,
    /// Its file format.
    pub container: Container,
    /// The chunks in each column.
    pub chunks: usize,
    /// Its columns, in order.
    pub columns: Vec<ColumnInfo>,
    /// The position of the time column.
    pub time: Option<usize>,
    /// The positions of the columns that tell series apart.
    pub series: Vec<usize>,
    /// The positions of the columns that the rows were verified to ascend by, nulls last.
    pub order: Vec<usize>,
}

/// One column of a [`FileInfo`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ColumnInfo {
    /// Its name and type.
    pub field: FieldRef,
    /// Its null rows.
    pub nulls: u64,
    /// The size of its chunks, with their directories and null masks.
    pub bytes: u64,
    /// Those bytes by [codec name](crate::codec_names).
    pub codecs: BTreeMap<&'static str, u64>,
    /// How far a stored value may be from the original, if the column is lossy.
    pub max_error: Option<f64>,
}

pub(crate) async fn describe(file: &OpenFile) -> Result<FileInfo> {
    let root = file.root();
    let column = |(index, field): (usize, &FieldRef)| ColumnInfo {
        field: field.clone(),
        nulls: file.index.stats[index].nulls,
        bytes: 0,
        codecs: BTreeMap::new(),
        max_error: root.max_errors.iter().find(|bound| bound.0 == index).map(|bound| bound.1),
    };
    let mut columns: Vec<ColumnInfo> =
        root.schema.fields().iter().enumerate().map(column).collect();
    let every_column: Vec<usize> = (0..columns.len()).collect();
    for stripe in 0..root.stripes.len() {
        for ((_, column), entries) in
            file.entries(&[stripe], &every_column, &mut ScanCounts::default()).await?
        {
            for entry in entries.iter() {
                let codec =
                    ColumnCodec::from_id(entry.codec).map_err(|error| error.within(&file.name))?;
                *columns[column].codecs.entry(codec.name()).or_default() += entry.len() as u64;
                columns[column].bytes += entry.len() as u64;
            }
        }
    }
    let (series, order) = (root.series.clone(), root.order.clone());
    Ok(FileInfo {
        rows: root.rows(),
        bytes: file.index.size,
        container: root.container,
        chunks: root.chunks(),
        columns,
        time: root.time,
        series,
        order,
    })
}
