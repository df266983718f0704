//! Reading DuckDB's values and types.

use std::ffi::c_char;

use anyhow::Result;
use libduckdb_sys::v2::*;

use super::calls::{ErrorSlot, Owned, copy_text, lend};
use crate::filter::Constant;

pub type Value = Owned<duckdb_v2_value_handle>;
pub type Type = Owned<duckdb_v2_logical_type_handle>;

type Write<Handle> =
    unsafe extern "C" fn(Handle, *mut c_char, idx_t, *mut idx_t, ErrorSlot) -> DUCKDB_V2_ERROR;

unsafe fn written<Handle: Copy>(write: Write<Handle>, handle: Handle) -> Result<String> {
    // SAFETY: without a buffer DuckDB gives only the length, and then it writes that and a zero.
    unsafe {
        let len = get!(write(handle, std::ptr::null_mut(), 0))?;
        let mut text = vec![0_u8; len as usize + 1];
        get!(write(handle, text.as_mut_ptr().cast(), len + 1))?;
        text.pop();
        Ok(String::from_utf8(text)?)
    }
}

pub fn type_name(own: &Type) -> Result<String> {
    // SAFETY: the type is alive.
    unsafe { written(duckdb_v2_logical_type_to_text, own.handle) }
}

pub fn as_text(value: &Value) -> Result<String> {
    // SAFETY: the value is alive.
    unsafe { written(duckdb_v2_value_to_string, value.handle) }
}

pub fn is_null(value: &Value) -> Result<bool> {
    // SAFETY: the value is alive.
    unsafe { get!(duckdb_v2_value_is_null(value.handle)) }
}

/// The items of a list, or else the value alone.
pub fn as_items(value: &Value) -> Result<Vec<String>> {
    // SAFETY: the value is alive, and each child is a copy.
    unsafe {
        match get!(duckdb_v2_value_get_child_count(value.handle)).unwrap_or(0) {
            0 => Ok(vec![as_text(value)?]),
            count => (0..count)
                .map(|at| {
                    as_text(&own!(
                        duckdb_v2_value_get_child(value.handle, at),
                        duckdb_v2_value_destroy
                    )?)
                })
                .collect(),
        }
    }
}

pub unsafe fn text_type(factory: duckdb_v2_factory_handle) -> Result<Type> {
    // SAFETY: see the module above.
    unsafe {
        own!(
            duckdb_v2_factory_create_type_from_text(factory, &lend("VARCHAR")),
            duckdb_v2_logical_type_destroy
        )
    }
}

/// `None` for a type that no filter of ours takes.
pub fn as_constant(value: &Value, type_name: &str) -> Result<Option<Constant>> {
    if is_null(value)? {
        return Ok(Some(Constant::Null));
    }
    let handle = value.handle;
    // SAFETY: the value is alive, and each getter refuses a type other than its own.
    let steps: i64 = unsafe {
        match type_name {
            "VARCHAR" => {
                return Ok(Some(Constant::Text(copy_text(get!(duckdb_v2_value_get_varchar(
                    handle
                ))?))));
            }
            "FLOAT" => {
                return Ok(Some(Constant::Float(f32::into(get!(duckdb_v2_value_get_float(
                    handle
                ))?))));
            }
            "DOUBLE" => {
                return Ok(Some(Constant::Float(get!(duckdb_v2_value_get_double(handle))?)));
            }
            "BOOLEAN" => bool::into(get!(duckdb_v2_value_get_bool(handle))?),
            "DATE" => i32::into(get!(duckdb_v2_value_get_date(handle))?),
            "TIME" => get!(duckdb_v2_value_get_time(handle))?,
            "TIME_NS" => get!(duckdb_v2_value_get_time_ns(handle))?,
            "TIMESTAMP_S" => get!(duckdb_v2_value_get_timestamp_sec(handle))?,
            "TIMESTAMP_MS" => get!(duckdb_v2_value_get_timestamp_ms(handle))?,
            "TIMESTAMP" => get!(duckdb_v2_value_get_timestamp(handle))?,
            "TIMESTAMP_NS" => get!(duckdb_v2_value_get_timestamp_ns(handle))?,
            "TIMESTAMP WITH TIME ZONE" => get!(duckdb_v2_value_get_timestamp_tz(handle))?,
            "TIMESTAMPTZ_NS" => get!(duckdb_v2_value_get_timestamp_tz_ns(handle))?,
            // A decimal is written with all its places.
            _ => return Ok(as_text(value)?.replace('.', "").parse().ok().map(Constant::Steps)),
        }
    };
    Ok(Some(Constant::Steps(steps.into())))
}
