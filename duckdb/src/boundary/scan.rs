//! The callbacks of `read_timepack`.
//!
//! It is a macro that calls `timepack_scan` with a named argument. DuckDB merges two scans whose
//! positional arguments are the same, even if filters have narrowed them differently.

use anyhow::{Result, ensure};
use libduckdb_sys::v2::DUCKDB_V2_FUNCTION_PARAMETER_KIND::*;
use libduckdb_sys::v2::*;

use super::calls::{ErrorSlot, give, guard, lend, own_state, state};
use super::expressions;
use super::paths::{SCAN_ARGUMENT, SCAN_FUNCTION, expand, permit};
use super::values::{as_text, is_null, text_type};
use super::vectors::{Filler, importer};
use crate::scan::{Cursor, Scan, Table};

const READ_FUNCTION: &str = "read_timepack";

/// A thread's own state.
struct Worker {
    cursor: Cursor,
    fillers: Vec<Filler>,
}

pub unsafe fn register(
    extension: duckdb_v2_extension_handle,
    factory: duckdb_v2_factory_handle,
) -> Result<()> {
    // SAFETY: see the module above. Registering copies what it is given.
    unsafe {
        let (text, no_default) = (text_type(factory)?, std::ptr::null_mut());
        let function =
            own!(duckdb_v2_table_function_create(factory), duckdb_v2_table_function_destroy)?;
        let scan = function.handle;
        call!(duckdb_v2_table_function_set_name(scan, &lend(SCAN_FUNCTION)))?;
        let (signature, kind) = (
            get!(duckdb_v2_table_function_get_signature(scan))?,
            DUCKDB_V2_FUNCTION_PARAMETER_KIND_NAMED_ONLY,
        );
        call!(duckdb_v2_function_signature_add_parameter(
            signature,
            &lend(SCAN_ARGUMENT),
            text.handle,
            no_default,
            kind
        ))?;
        call!(duckdb_v2_table_function_set_bind_callback(scan, Some(bind)))?;
        call!(duckdb_v2_table_function_set_filter_pushdown_callback(scan, Some(narrow)))?;
        call!(duckdb_v2_table_function_set_projection_pushdown(scan, true))?;
        call!(duckdb_v2_table_function_set_init_global_callback(scan, Some(start)))?;
        call!(duckdb_v2_table_function_set_init_local_callback(scan, Some(start_thread)))?;
        call!(duckdb_v2_table_function_set_exec_callback(scan, Some(read)))?;
        call!(duckdb_v2_table_function_set_partition_data_callback(scan, Some(tell_part)))?;
        call!(duckdb_v2_table_function_set_progress_callback(scan, Some(tell_progress)))?;
        call!(duckdb_v2_extension_register_table_function(extension, scan))?;

        let kind = DUCKDB_V2_MACRO_FUNCTION_TYPE::DUCKDB_V2_MACRO_FUNCTION_TYPE_TABLE;
        let wrapper =
            own!(duckdb_v2_macro_function_create(factory, kind), duckdb_v2_macro_function_destroy)?;
        call!(duckdb_v2_macro_function_set_name(wrapper.handle, &lend(READ_FUNCTION)))?;
        call!(duckdb_v2_macro_function_set_body(
            wrapper.handle,
            &lend(&format!("FROM {SCAN_FUNCTION}({SCAN_ARGUMENT} := path)"))
        ))?;
        let (signature, kind) = (
            get!(duckdb_v2_macro_function_get_signature(wrapper.handle))?,
            DUCKDB_V2_FUNCTION_PARAMETER_KIND_STANDARD,
        );
        call!(duckdb_v2_function_signature_add_parameter(
            signature,
            &lend("path"),
            text.handle,
            no_default,
            kind
        ))?;
        call!(duckdb_v2_extension_register_macro_function(extension, wrapper.handle))
    }
}

unsafe extern "C" fn bind(
    info: duckdb_v2_function_bind_info_handle,
    result: duckdb_v2_table_function_bind_info_handle,
    context: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: see the module above. A field's name and type are lent by its schema.
    unsafe {
        guard(error, || {
            let path =
                own!(duckdb_v2_function_bind_get_arg_value(info, 0), duckdb_v2_value_destroy)?;
            ensure!(!is_null(&path)?, "{READ_FUNCTION} needs a path, not NULL");
            let table = Table::open(expand(context, &as_text(&path)?)?, &permit(context)?)?;
            let importer = importer(context, table.fields.clone())?;
            let schema = own!(
                duckdb_v2_arrow_importer_get_schema(importer.handle),
                duckdb_v2_schema_destroy
            )?;
            for column in 0..table.fields.len() as idx_t {
                let mut name = lend("");
                let own_type = get!(duckdb_v2_schema_get_field(schema.handle, column, &mut name))?;
                call!(duckdb_v2_table_function_bind_add_result_column(result, &name, own_type))?;
            }
            call!(duckdb_v2_table_function_bind_set_cardinality(result, table.rows, false))?;
            call!(duckdb_v2_function_bind_set_bind_data(info, &mut give(table)))
        })
    }
}

unsafe extern "C" fn narrow(
    info: duckdb_v2_table_function_filter_pushdown_info_handle,
    _: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `bind` gave a `Table`.
    unsafe {
        guard(error, || {
            let table: &Table =
                state(get!(duckdb_v2_table_function_filter_pushdown_get_bind_data(info))?)?;
            for at in 0..get!(duckdb_v2_table_function_filter_pushdown_get_filter_count(info))? {
                let filter = get!(duckdb_v2_table_function_filter_pushdown_get_filter(info, at))?;
                // One that cannot be copied is still applied by DuckDB.
                expressions::copy(info, filter, 0).iter().for_each(|filter| table.narrow(filter));
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn start(
    info: duckdb_v2_table_function_init_global_info_handle,
    context: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `bind` gave a `Table`.
    unsafe {
        guard(error, || {
            let table: &Table =
                state(get!(duckdb_v2_table_function_init_global_get_bind_data(info))?)?;
            let columns = (0..get!(duckdb_v2_table_function_init_global_get_column_count(info))?)
                .map(|at| {
                    Ok(get!(duckdb_v2_table_function_init_global_get_column_index(info, at))?
                        as usize)
                });
            let scan = table.scan(&columns.collect::<Result<Vec<_>>>()?, &permit(context)?)?;
            call!(duckdb_v2_table_function_init_global_set_max_threads(
                info,
                scan.parts.max(1) as idx_t
            ))?;
            call!(duckdb_v2_table_function_init_global_set_global_state(info, &mut give(scan)))
        })
    }
}

unsafe extern "C" fn start_thread(
    info: duckdb_v2_table_function_init_local_info_handle,
    _: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `start` gave a `Scan`.
    unsafe {
        guard(error, || {
            let scan: &Scan =
                state(get!(duckdb_v2_table_function_init_local_get_global_state(info))?)?;
            let worker = Worker {
                cursor: Cursor::default(),
                fillers: scan.fields.iter().map(Filler::new).collect(),
            };
            call!(duckdb_v2_table_function_init_local_set_local_state(info, &mut give(worker)))
        })
    }
}

unsafe extern "C" fn read(
    info: duckdb_v2_table_function_exec_info_handle,
    context: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `start` gave a `Scan`, and `start_thread` a `Worker`. The chunk is fresh, and has the scan's
    // columns in the types that `bind` declared.
    unsafe {
        guard(error, || {
            let scan: &Scan = state(get!(duckdb_v2_table_function_exec_get_global_state(info))?)?;
            let worker: &mut Worker =
                own_state(get!(duckdb_v2_table_function_exec_get_local_state(info))?)?;
            let chunk = get!(duckdb_v2_table_function_exec_get_output_chunk(info))?;
            let room = get!(duckdb_v2_data_chunk_get_capacity(chunk))? as usize;
            let Some((rows, columns)) = worker.cursor.next(scan, room.max(1))? else {
                return Ok(());
            };
            for ((at, filler), column) in (0..).zip(&mut worker.fillers).zip(&columns) {
                filler.fill(
                    context,
                    get!(duckdb_v2_data_chunk_get_vector(chunk, at))?,
                    column,
                    rows,
                )?;
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn tell_part(
    info: duckdb_v2_table_function_partition_data_info_handle,
    _: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `start_thread` gave a `Worker`.
    unsafe {
        guard(error, || {
            let worker: &mut Worker =
                own_state(get!(duckdb_v2_table_function_partition_data_get_local_state(info))?)?;
            call!(duckdb_v2_table_function_partition_data_set_batch_index(
                info,
                worker.cursor.part as idx_t
            ))
        })
    }
}

unsafe extern "C" fn tell_progress(
    info: duckdb_v2_table_function_progress_info_handle,
    _: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: `start` gave a `Scan`, if it has run.
    unsafe {
        guard(error, || {
            let scan = state(get!(duckdb_v2_table_function_progress_get_global_state(info))?);
            call!(duckdb_v2_table_function_progress_set_progress(
                info,
                scan.map_or(0.0, Scan::progress)
            ))
        })
    }
}
