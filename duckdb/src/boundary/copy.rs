//! The callbacks of `COPY ... TO`. Any thread turns a batch into Arrow, and then they are flushed in order.

use std::sync::Arc;

use anyhow::Result;
use arrow::array::{RecordBatch, StructArray};
use arrow::datatypes::{DataType, Schema};
use arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use libduckdb_sys::v2::*;

use super::calls::{ErrorSlot, Owned, copy_text, give, guard, lend, state};
use super::paths::{expand, permit};
use super::values::{Type, as_items, type_name};
use crate::copy::{Copy, Output};
use crate::types::check_exportable;

const BATCH_ROWS: idx_t = 1 << 16;

struct Columns {
    names: Vec<String>,
    types: Vec<Type>,
}

// SAFETY: DuckDB's types are immutable, and threads share them throughout its own code.
unsafe impl Sync for Columns {}

impl Columns {
    fn handles(&self) -> Vec<duckdb_v2_logical_type_handle> {
        self.types.iter().map(|own| own.handle).collect()
    }

    unsafe fn exporter(
        &self,
        context: duckdb_v2_context_handle,
    ) -> Result<Owned<duckdb_v2_arrow_exporter_handle>> {
        let (types, names) =
            (self.handles(), Vec::from_iter(self.names.iter().map(|name| lend(name))));
        // SAFETY: there are as many names as types, and both are copied.
        unsafe {
            own!(
                duckdb_v2_arrow_exporter_create(
                    context,
                    types.as_ptr(),
                    names.as_ptr(),
                    types.len() as idx_t,
                    BATCH_ROWS
                ),
                duckdb_v2_arrow_exporter_destroy
            )
        }
    }

    /// The types depend on the session's settings.
    unsafe fn schema(exporter: &Owned<duckdb_v2_arrow_exporter_handle>) -> Result<Schema> {
        let mut schema = FFI_ArrowSchema::empty();
        // SAFETY: both crates lay out Arrow's C structs as its specification does.
        unsafe {
            call!(duckdb_v2_arrow_exporter_get_schema(exporter.handle, (&raw mut schema).cast()))?
        };
        Ok(Schema::try_from(&schema)?)
    }
}

type Statement = (Columns, Copy);

pub unsafe fn register(
    extension: duckdb_v2_extension_handle,
    factory: duckdb_v2_factory_handle,
) -> Result<()> {
    // SAFETY: see the module above. Registering copies what it is given.
    unsafe {
        let function =
            own!(duckdb_v2_copy_function_create(factory), duckdb_v2_copy_function_destroy)?;
        let copy = function.handle;
        call!(duckdb_v2_copy_function_set_name(copy, &lend("timepack")))?;
        call!(duckdb_v2_copy_function_set_file_extension(copy, &lend(timepack::FILE_EXTENSION)))?;
        call!(duckdb_v2_copy_to_set_bind_callback(copy, Some(bind)))?;
        call!(duckdb_v2_copy_to_set_batch_size_callback(copy, Some(tell_batch_rows)))?;
        call!(duckdb_v2_copy_to_set_init_callback(copy, Some(start)))?;
        call!(duckdb_v2_copy_to_set_batch_callback(copy, Some(export)))?;
        call!(duckdb_v2_copy_to_set_flush_callback(copy, Some(flush)))?;
        call!(duckdb_v2_copy_to_set_finalize_callback(copy, Some(finish)))?;
        call!(duckdb_v2_extension_register_copy_function(extension, copy))
    }
}

unsafe extern "C" fn bind(
    info: duckdb_v2_copy_to_bind_info_handle,
    context: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: see the module above.
    unsafe {
        guard(error, || {
            let (mut columns, mut options) =
                (Columns { names: Vec::new(), types: Vec::new() }, Vec::new());
            for at in 0..get!(duckdb_v2_copy_to_bind_get_column_count(info))? {
                let name = copy_text(get!(duckdb_v2_copy_to_bind_get_column_name(info, at))?);
                let own = own!(
                    duckdb_v2_copy_to_bind_get_column_type(info, at),
                    duckdb_v2_logical_type_destroy
                )?;
                check_exportable(&name, &type_name(&own)?)?;
                columns.names.push(name);
                columns.types.push(own);
            }
            for at in 0..get!(duckdb_v2_copy_to_bind_get_option_count(info))? {
                let value = own!(
                    duckdb_v2_copy_to_bind_get_option_value(info, at),
                    duckdb_v2_value_destroy
                )?;
                options.push((
                    copy_text(get!(duckdb_v2_copy_to_bind_get_option_name(info, at))?),
                    as_items(&value)?,
                ));
            }
            let schema = Arc::new(Columns::schema(&columns.exporter(context)?)?);
            let copy = Copy::new(
                &copy_text(get!(duckdb_v2_copy_to_bind_get_file_path(info))?),
                schema,
                options,
            )?;
            call!(duckdb_v2_copy_to_bind_set_bind_data(
                info,
                &mut give::<Statement>((columns, copy))
            ))
        })
    }
}

unsafe extern "C" fn tell_batch_rows(
    info: duckdb_v2_copy_to_batch_size_info_handle,
    _: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: see the module above.
    unsafe { guard(error, || call!(duckdb_v2_copy_to_batch_size_set_target(info, BATCH_ROWS))) }
}

unsafe extern "C" fn start(
    info: duckdb_v2_copy_to_init_info_handle,
    context: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `bind` gave a `Statement`.
    unsafe {
        guard(error, || {
            let (_, copy): &Statement = state(get!(duckdb_v2_copy_to_init_get_bind_data(info))?)?;
            let path =
                expand(context, &copy_text(get!(duckdb_v2_copy_to_init_get_file_path(info))?))?;
            let output = copy.start(&path, &permit(context)?)?;
            call!(duckdb_v2_copy_to_init_set_init_data(info, &mut give(output)))
        })
    }
}

unsafe extern "C" fn export(
    info: duckdb_v2_copy_to_batch_info_handle,
    context: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `bind` gave a `Statement`. The scan's states and its chunk are dropped before the rows, and
    // each array has the type that its own exporter states.
    unsafe {
        guard(error, || {
            let (columns, copy): &Statement =
                state(get!(duckdb_v2_copy_to_batch_get_bind_data(info))?)?;
            let rows = own!(
                duckdb_v2_copy_to_batch_take_input(info),
                duckdb_v2_column_data_collection_destroy
            )?;
            let shared = own!(
                duckdb_v2_column_data_collection_shared_scan_state_create(rows.handle),
                duckdb_v2_column_data_collection_shared_scan_state_destroy
            )?;
            let worker = own!(
                duckdb_v2_column_data_collection_worker_scan_state_create(rows.handle),
                duckdb_v2_column_data_collection_worker_scan_state_destroy
            )?;
            let (factory, types) =
                (get!(duckdb_v2_context_get_factory(context))?, columns.handles());
            let mut chunk = own!(
                duckdb_v2_data_chunk_create(factory, types.as_ptr(), types.len() as idx_t),
                duckdb_v2_data_chunk_destroy
            )?;
            let exporter = columns.exporter(context)?;
            while get!(duckdb_v2_column_data_collection_scan(
                rows.handle,
                shared.handle,
                worker.handle,
                chunk.handle
            ))? {
                call!(duckdb_v2_arrow_exporter_append(
                    exporter.handle,
                    &mut chunk.handle,
                    false,
                    false
                ))?;
            }
            call!(duckdb_v2_arrow_exporter_append(
                exporter.handle,
                std::ptr::null_mut(),
                false,
                true
            ))?;
            let (exported, mut batches) =
                (DataType::Struct(Columns::schema(&exporter)?.fields), Vec::new());
            loop {
                let mut array = FFI_ArrowArray::empty();
                call!(duckdb_v2_arrow_exporter_next_array(
                    exporter.handle,
                    (&raw mut array).cast()
                ))?;
                if array.is_released() {
                    break;
                }
                let (_, arrays, _) =
                    StructArray::from(from_ffi_and_data_type(array, exported.clone())?)
                        .into_parts();
                batches.push(RecordBatch::try_new(copy.schema.clone(), arrays)?);
            }
            call!(duckdb_v2_copy_to_batch_set_batch_data(info, &mut give(batches)))
        })
    }
}

unsafe extern "C" fn flush(
    info: duckdb_v2_copy_to_flush_info_handle,
    _: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `start` gave an `Output`, and `export` the batches.
    unsafe {
        guard(error, || {
            let output: &Output = state(get!(duckdb_v2_copy_to_flush_get_init_data(info))?)?;
            let batches: &Vec<RecordBatch> =
                state(get!(duckdb_v2_copy_to_flush_get_batch_data(info))?)?;
            batches.iter().try_for_each(|batch| output.write(batch))
        })
    }
}

unsafe extern "C" fn finish(
    info: duckdb_v2_copy_to_finalize_info_handle,
    _: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `start` gave an `Output`.
    unsafe {
        guard(error, || {
            state::<Output>(get!(duckdb_v2_copy_to_finalize_get_init_data(info))?)?.finish()
        })
    }
}
