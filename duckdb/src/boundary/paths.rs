//! Paths as DuckDB takes them: in `FROM`, from the home folder, and only where its settings allow.

use std::ffi::c_void;
use std::path::Path;

use anyhow::Result;
use libduckdb_sys::v2::*;

use super::calls::{ErrorSlot, Owned, copy_text, guard, lend};
use super::values::as_text;
use crate::scan::is_ours;

pub const SCAN_FUNCTION: &str = "timepack_scan";
pub const SCAN_ARGUMENT: &str = "location";

/// `path` with `~` spelt out.
pub unsafe fn expand(context: duckdb_v2_context_handle, path: &str) -> Result<String> {
    unsafe extern "C" fn keep(text: *const duckdb_v2_str, kept: *mut c_void, _: ErrorSlot) {
        // SAFETY: `kept` is the string below.
        unsafe { (*kept.cast::<String>()).push_str(&copy_text(*text)) }
    }
    let mut expanded = String::new();
    // SAFETY: DuckDB calls back only before it returns.
    unsafe {
        let files = get!(duckdb_v2_context_get_file_system(context))?;
        call!(duckdb_v2_file_system_path_expand(
            files,
            &lend(path),
            Some(keep),
            (&raw mut expanded).cast()
        ))?;
    }
    Ok(expanded)
}

/// We open files ourselves, so DuckDB is first asked whether each exists: it refuses to say for one that
/// is forbidden. The result must not outlive the callback.
pub unsafe fn permit(context: duckdb_v2_context_handle) -> Result<impl Fn(&str) -> Result<()>> {
    // SAFETY: see the module above.
    unsafe {
        let (files, config) = (
            get!(duckdb_v2_context_get_file_system(context))?,
            get!(duckdb_v2_context_get_config(context))?,
        );
        let mut value = Owned::new(std::ptr::null_mut(), duckdb_v2_value_destroy);
        let name = lend("enable_external_access");
        get!(duckdb_v2_config_get_option_value(config, &name, &mut value.handle))?;
        let (is_open, is_first) = (as_text(&value)? == "true", std::cell::Cell::new(true));
        // Where all paths are alike, as when the local file system is disabled, one answer will do.
        Ok(move |path: &str| match is_first.replace(false) || !is_open {
            true => get!(duckdb_v2_file_system_path_exists(files, &lend(path))).map(drop),
            false => Ok(()),
        })
    }
}

pub unsafe fn register(
    extension: duckdb_v2_extension_handle,
    factory: duckdb_v2_factory_handle,
) -> Result<()> {
    // SAFETY: see the module above. Registering copies what it is given.
    unsafe {
        let scan =
            own!(duckdb_v2_replacement_scan_create(factory), duckdb_v2_replacement_scan_destroy)?;
        call!(duckdb_v2_replacement_scan_set_callback(scan.handle, Some(replace)))?;
        call!(duckdb_v2_extension_register_replacement_scan(extension, scan.handle))
    }
}

/// Is asked about each name in a `FROM` that is no table.
unsafe extern "C" fn replace(
    info: duckdb_v2_replacement_scan_info_handle,
    context: duckdb_v2_context_handle,
    error: ErrorSlot,
) {
    // SAFETY: see the module above. DuckDB copies the names and the argument.
    unsafe {
        guard(error, || {
            let name = own!(duckdb_v2_replacement_scan_get_name(info), duckdb_v2_qname_destroy)?;
            let parts = (0..get!(duckdb_v2_qname_get_part_count(name.handle))?)
                .map(|at| Ok(copy_text(get!(duckdb_v2_qname_get_part(name.handle, at))?)));
            let mut parts = parts.collect::<Result<Vec<_>>>()?;
            parts.retain(|part| !part.is_empty());
            let path = parts.join(".");
            if !is_ours(&expand(context, &path)?, &permit(context)?) {
                return Ok(());
            }
            let function =
                own!(duckdb_v2_qname_create(&lend(SCAN_FUNCTION), 1), duckdb_v2_qname_destroy)?;
            call!(duckdb_v2_replacement_scan_set_function_name(info, function.handle))?;
            let factory = get!(duckdb_v2_context_get_factory(context))?;
            let argument = own!(
                duckdb_v2_value_create_varchar(factory, &lend(&path)),
                duckdb_v2_value_destroy
            )?;
            call!(duckdb_v2_replacement_scan_add_named_argument(
                info,
                &lend(SCAN_ARGUMENT),
                argument.handle
            ))?;
            // As for Parquet, the table is called as its file is.
            match Path::new(&path).file_prefix().and_then(|name| name.to_str()) {
                Some(alias) if !path.contains('*') => {
                    call!(duckdb_v2_replacement_scan_set_alias(info, &lend(alias)))
                }
                _ => Ok(()),
            }
        })
    }
}
