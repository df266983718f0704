//! Filling DuckDB's vectors from Arrow arrays.

use anyhow::{Context, Result, ensure};
use arrow::array::{Array, ArrayRef, StructArray};
use arrow::datatypes::{Field, Fields, Schema};
use arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use libduckdb_sys::v2::*;
use timepack::internal::Sliced;

use super::calls::Owned;
use super::values::Value;
use crate::types::shared_width;

pub type Importer = Owned<duckdb_v2_arrow_importer_handle>;

/// The importer must not outlive the query.
pub unsafe fn importer(context: duckdb_v2_context_handle, fields: Vec<Field>) -> Result<Importer> {
    let mut schema = FFI_ArrowSchema::try_from(Schema::new(fields))?;
    // SAFETY: both crates lay out Arrow's C structs as its specification does. The schema is only read.
    unsafe {
        own!(
            duckdb_v2_arrow_importer_create(context, (&raw mut schema).cast(), 0),
            duckdb_v2_arrow_importer_destroy
        )
    }
}

/// One thread's means of filling the vectors of one column.
pub struct Filler {
    field: Fields,
    width: Option<usize>,
    importer: Option<Importer>,
    /// A tag lasts for many vectors.
    last_constant: Option<(ArrayRef, Value)>,
}

impl Filler {
    pub fn new(field: &Field) -> Self {
        let (width, field) = (shared_width(field), field.clone().with_nullable(true));
        Self { field: vec![field].into(), width, importer: None, last_constant: None }
    }

    /// `vector` must be of this column's type, and unused since DuckDB reset it.
    pub unsafe fn fill(
        &mut self,
        context: duckdb_v2_context_handle,
        vector: duckdb_v2_vector_handle,
        column: &Sliced,
        rows: usize,
    ) -> Result<()> {
        // SAFETY: DuckDB compares the types of two vectors, and keeps alive the buffers that it refers to.
        unsafe {
            match (column, self.width) {
                (Sliced::Each(values), Some(width)) => copy_values(vector, values, width),
                (Sliced::Each(values), None) => {
                    let chunk = self.import(context, values)?;
                    call!(duckdb_v2_vector_reference(
                        vector,
                        get!(duckdb_v2_data_chunk_get_vector(chunk.handle, 0))?
                    ))
                }
                (Sliced::Same(value), _) => {
                    let constant = match self.last_constant.take().filter(|last| &last.0 == value) {
                        Some(last) => last,
                        None => {
                            let chunk = self.import(context, value)?;
                            let one = get!(duckdb_v2_data_chunk_get_vector(chunk.handle, 0))?;
                            (
                                value.clone(),
                                own!(duckdb_v2_vector_get_value(one, 0), duckdb_v2_value_destroy)?,
                            )
                        }
                    };
                    let (_, constant) = self.last_constant.insert(constant);
                    call!(duckdb_v2_vector_make_constant(vector, constant.handle, rows as idx_t))
                }
            }
        }
    }

    unsafe fn import(
        &mut self,
        context: duckdb_v2_context_handle,
        values: &ArrayRef,
    ) -> Result<Owned<duckdb_v2_data_chunk_handle>> {
        // This checks that the values have the type that the importer expects.
        let columns = StructArray::try_new(self.field.clone(), vec![values.clone()], None)?;
        let mut array = FFI_ArrowArray::new(&columns.into_data());
        // SAFETY: DuckDB takes the array over and marks ours as released, unless it fails first.
        unsafe {
            if self.importer.is_none() {
                self.importer = Some(importer(context, vec![Field::clone(&self.field[0])])?);
            }
            let importer = self.importer.as_ref().context("there is no importer")?.handle;
            call!(duckdb_v2_arrow_importer_append(importer, (&raw mut array).cast(), true, true))?;
            own!(duckdb_v2_arrow_importer_next_chunk(importer), duckdb_v2_data_chunk_destroy)
        }
    }
}

/// A copy from the CPU's cache costs less than the importer's allocations do.
unsafe fn copy_values(
    vector: duckdb_v2_vector_handle,
    values: &ArrayRef,
    width: usize,
) -> Result<()> {
    ensure!(values.data_type().primitive_width() == Some(width), "a column has changed its type");
    let (data, rows) = (values.to_data(), values.len());
    let bytes = &data.buffers()[0][data.offset() * width..][..rows * width];
    // SAFETY: setting the size makes room for so many values of `width` bytes, and for a bit each.
    unsafe {
        call!(duckdb_v2_vector_set_size(vector, rows as idx_t))?;
        let target: *mut u8 = get!(duckdb_v2_vector_get_data_mutable(vector))?.cast();
        target.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        if let Some(nulls) = data.nulls() {
            let words = get!(duckdb_v2_vector_flat_get_validity_mutable(vector))?;
            let words = std::slice::from_raw_parts_mut(words, rows.div_ceil(64));
            words
                .iter_mut()
                .zip(nulls.inner().bit_chunks().iter_padded())
                .for_each(|(word, bits)| *word = bits);
        }
    }
    Ok(())
}
