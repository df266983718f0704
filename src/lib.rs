//! Compressed time series in Arrow IPC files, queried in place with DataFusion.
//!
//! - [`FileWriter`] and [`Writer`] compress record batches into a file.
//! - [`Appender`] adds rows to a folder as they come.
//! - [`Reader`] and [`AsyncReader`] read columns, row ranges and [`Predicate`]s from one.
//! - [`EncodedArray`] is one compressed column in memory.
//! - `install` teaches a DataFusion session to query and write the files in SQL, and `sql` adds `ASOF JOIN`.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow::array::{ArrayRef, Float64Array, RecordBatch};
//! use timepack::{ReadOptions, Reader, WriteOptions, Writer};
//!
//! let celsius: ArrayRef = Arc::new(Float64Array::from(vec![21.5, 21.6, 21.4]));
//! let batch = RecordBatch::try_from_iter([("celsius", celsius)])?;
//! let mut writer = Writer::new(Vec::new(), batch.schema(), &WriteOptions::new())?;
//! writer.write(&batch)?;
//! let (bytes, _) = writer.finish()?;
//!
//! let mut last_two = Reader::from_bytes(bytes)?.read(&ReadOptions::new().with_rows(1..3))?;
//! assert_eq!(last_two.next().transpose()?, Some(batch.slice(1, 2)));
//! # Ok::<(), timepack::Error>(())
//! ```

#![forbid(unsafe_code)]
// Much of the scan has only SQL for a caller.
#![cfg_attr(not(feature = "datafusion"), allow(dead_code))]

mod array;
mod container;
mod error;
mod file;
mod folder;
#[cfg(feature = "datafusion")]
mod table;

/// The release of Arrow whose types are in this API.
pub use arrow;
/// The release of DataFusion whose types are in this API.
#[cfg(feature = "datafusion")]
pub use datafusion;
/// The release of `object_store` whose types are in this API.
pub use object_store;

pub use array::column::codec::codec_names;
pub use array::encoded::EncodedArray;
pub use array::extension::EXTENSION_NAME;
pub use array::filter::predicate::{Comparison, Predicate};
pub use array::options::WriteOptions;
pub use array::reduce::aggregate::Aggregate;
pub use container::Container;
pub use container::FILE_EXTENSION;
pub use error::{Error, ErrorKind, Result};
pub use file::index::counts::ScanCounts;
pub use file::index::info::{ColumnInfo, FileInfo};
pub use file::read::options::ReadOptions;
pub use file::read::reader::{AsyncReader, BatchStream, Batches, Reader};
#[cfg(feature = "datafusion")]
pub use file::rollup::grid::GridStep;
pub use file::write::writer::{FileWriter, Writer, Written};
pub use folder::append::Appender;
#[cfg(feature = "cluster")]
pub use table::cluster;
#[cfg(feature = "datafusion")]
pub use table::{BucketFunction, TimepackTable, install, sql};
pub use timepack_codecs::Level;

/// What the SQL functions and the front ends share with this crate. Not part of the supported API.
#[doc(hidden)]
pub mod internal {
    pub use timepack_codecs::SimdPath;

    pub use crate::array::chunk::summary::Summary;
    pub use crate::array::extension::{chunk_field, logical_field};
    pub use crate::array::options::{finds_series, sort_columns};
    pub use crate::array::plain::categories::Categories;
    pub use crate::array::plain::dictionaries::{Dictionaries, join};
    pub use crate::array::plain::key_width::{
        join_widening, keys_suffice, narrow, wide_field, wide_schema, wide_type,
    };
    pub use crate::array::plain::leaves::{
        cast_strictly, leaves, map_array, map_field, map_schema, recast,
    };
    pub use crate::file::container::source::Attempts;
    pub use crate::file::pandas::{LABELS_KEY, RangeIndex, without_range_index};
    pub use crate::file::read::outline::{Outline, outline};
    pub use crate::file::read::reader::verify_with_progress;
    pub use crate::file::repair::salvage::{Loss, salvage};
    pub use crate::file::write::atomic::AtomicFile;
    pub use crate::folder::append::append_to;
    pub use crate::folder::compact::compactor::Compacted;
    pub use crate::folder::listing::files::{files_under, settle_glob};
    pub use crate::folder::load::Load;
    pub use crate::folder::location::Location;
    pub use crate::folder::read::parts::{Part, Sliced, Slices};
    pub use crate::folder::read::table::FolderReader;
    pub use crate::folder::schema::conform::{conform, conformed_schema};
    pub use crate::folder::series::head::Head;
    pub use crate::folder::series::saving::size_in_series_order;
    pub use crate::folder::series::search::{Series, find_series};
    pub use crate::folder::sort::pile::{Reserved, Scratch, ScratchFile};
    pub use crate::folder::sort::sorter::Sorter;
    pub use crate::folder::store::access::{find_file, open_object};
    pub use crate::folder::store::new_file::NewFile;
    pub use crate::folder::target::Mode;
    pub use crate::folder::write::table_writer::Stored;
    #[cfg(feature = "datafusion")]
    pub use crate::table::catalog::chunk_list::{chunk_list_schema, list_chunks};
    #[cfg(feature = "datafusion")]
    pub use crate::table::catalog::other_formats::enable_other_formats;
    #[cfg(feature = "datafusion")]
    pub use crate::table::catalog::stored_schema::stored_schema;
    #[cfg(feature = "cloud")]
    pub use crate::table::cloud::CloudStores;
    #[cfg(feature = "cluster")]
    pub use crate::table::cluster::table_names::is_in_files;
    #[cfg(feature = "datafusion")]
    pub use crate::table::guards::unanalysed::analyse_first;
    #[cfg(feature = "datafusion")]
    pub use crate::table::series::functions::{Filling, OverTime};
    #[cfg(feature = "datafusion")]
    pub use crate::table::statement::{Given, Prepared, Script, Started, parse_sql};
    #[cfg(feature = "datafusion")]
    pub use crate::table::write::compact::compact;
    #[cfg(feature = "datafusion")]
    pub use crate::table::write::sink::write_table;
    #[cfg(feature = "datafusion")]
    pub use crate::table::write::sort::sort_rows;
}
