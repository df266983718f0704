//! DuckDB's C interface, in its second and unstable version, which alone passes filters.
//!
//! Every unsafe function here needs the same: that its handles are those of the callback that is running.
//! DuckDB keeps them valid until that returns, and checks each for null.

#![allow(unsafe_code)]

#[macro_use]
mod calls;
mod copy;
mod expressions;
mod paths;
mod scan;
mod values;
mod vectors;

use libduckdb_sys::v2::*;

/// What `LOAD` calls, by the name of the file.
///
/// # Safety
/// `input` must be DuckDB's own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn timepack_init_c_api_v2(input: *const duckdb_v2_extension_input) {
    // SAFETY: DuckDB has compared the release in the file's footer with its own, so the table of
    // functions is the one that we were built for. Without that table not even an error can be reported.
    unsafe {
        let Some(input) = input.as_ref() else { return };
        if duckdb_rs_extension_api_v2_init(input, "v2.0.1") == Ok(true) {
            calls::guard(input.err, || {
                let factory = get!(duckdb_v2_context_get_factory(input.context))?;
                scan::register(input.extension, factory)?;
                paths::register(input.extension, factory)?;
                copy::register(input.extension, factory)
            });
        }
    }
}
