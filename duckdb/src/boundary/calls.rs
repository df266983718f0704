//! Calling DuckDB and being called by it: errors, panics, text, and who frees what.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow};
use libduckdb_sys::v2::*;
use timepack::ErrorKind;

pub type ErrorSlot = *mut duckdb_v2_error_info_handle;

/// Calls a function whose last argument takes its error.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {{
        let mut error = std::ptr::null_mut();
        let code = $function($($argument,)* &mut error);
        $crate::boundary::calls::outcome(code, error)
    }};
}

/// The same, for one that puts its result into the argument before that.
macro_rules! get {
    ($function:ident($($argument:expr),*)) => {{
        let mut result = std::mem::MaybeUninit::zeroed();
        call!($function($($argument,)* result.as_mut_ptr())).map(|()| result.assume_init())
    }};
}

/// The same, for a result that is ours to `destroy`.
macro_rules! own {
    ($function:ident($($argument:expr),*), $destroy:ident) => {
        get!($function($($argument),*)).map(|handle| $crate::boundary::calls::Owned::new(handle, $destroy))
    };
}

/// Frees `error`.
pub unsafe fn outcome(code: DUCKDB_V2_ERROR, mut error: duckdb_v2_error_info_handle) -> Result<()> {
    if code == DUCKDB_V2_ERROR::DUCKDB_V2_ERROR_NONE {
        return Ok(());
    }
    let mut message = lend("DuckDB gave no reason");
    // SAFETY: the message lives as long as `error`, and is copied first.
    unsafe {
        duckdb_v2_error_info_get_text(error, &mut message);
        let message = copy_text(message);
        duckdb_v2_error_info_destroy(&mut error);
        Err(anyhow!(message))
    }
}

/// Runs the `work` of a callback, and tells DuckDB of an error or a panic.
pub unsafe fn guard(slot: ErrorSlot, work: impl FnOnce() -> Result<()>) {
    let error = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return,
        Ok(Err(error)) => error,
        Err(panic) => {
            let text = panic.downcast_ref().copied().or(panic.downcast_ref().map(String::as_str));
            anyhow!("timepack failed: {}", text.unwrap_or("no reason given"))
        }
    };
    // DuckDB would close the database after an internal error.
    let code = match error.downcast_ref().map(timepack::Error::kind) {
        Some(ErrorKind::Io(_) | ErrorKind::Damaged) => DUCKDB_V2_ERROR::DUCKDB_V2_ERROR_IO_GENERAL,
        _ => DUCKDB_V2_ERROR::DUCKDB_V2_ERROR_INPUT_INVALID,
    };
    // SAFETY: a callback's slot always holds an error to fill in, which copies the text.
    unsafe {
        duckdb_v2_error_info_set_code(*slot, code);
        duckdb_v2_error_info_set_text(*slot, &lend(&format!("{error:#}")));
    }
}

/// `text` for the length of one call.
pub fn lend(text: &str) -> duckdb_v2_str {
    duckdb_v2_str { ptr: text.as_ptr().cast(), len: text.len() as idx_t }
}

pub unsafe fn copy_text(text: duckdb_v2_str) -> String {
    if text.len == 0 {
        return String::new();
    }
    // SAFETY: DuckDB lends so many bytes.
    String::from_utf8_lossy(unsafe {
        std::slice::from_raw_parts(text.ptr.cast(), text.len as usize)
    })
    .into_owned()
}

type Destroy<Handle> = unsafe extern "C" fn(*mut Handle) -> DUCKDB_V2_ERROR;

/// A handle that is destroyed when this is dropped.
pub struct Owned<Handle> {
    pub handle: Handle,
    destroy: Destroy<Handle>,
}

impl<Handle> Owned<Handle> {
    pub unsafe fn new(handle: Handle, destroy: Destroy<Handle>) -> Self {
        Self { handle, destroy }
    }
}

impl<Handle> Drop for Owned<Handle> {
    fn drop(&mut self) {
        // SAFETY: the handle is ours alone, or null.
        unsafe { (self.destroy)(&mut self.handle) };
    }
}

/// Hands `state` to DuckDB, which passes it to later callbacks and drops it after the last.
pub fn give<T>(state: T) -> duckdb_v2_opaque {
    unsafe extern "C" fn destroy<T>(state: *mut c_void) {
        // SAFETY: it is the box below, and DuckDB destroys it once.
        _ = catch_unwind(AssertUnwindSafe(|| drop(unsafe { Box::from_raw(state.cast::<T>()) })));
    }
    duckdb_v2_opaque {
        ptr: Box::into_raw(Box::new(state)).cast(),
        destroy: Some(destroy::<T>),
        equals: None,
    }
}

/// `pointer` must be what [`give`] made of a `T`. Threads may share it.
pub unsafe fn state<'a, T: Sync>(pointer: *mut c_void) -> Result<&'a T> {
    // SAFETY: as the caller promises.
    unsafe { pointer.cast::<T>().as_ref() }.context("DuckDB has lost the extension's state")
}

/// The same for a thread's own state, which DuckDB gives to one callback at a time.
pub unsafe fn own_state<'a, T>(pointer: *mut c_void) -> Result<&'a mut T> {
    // SAFETY: as the caller promises.
    unsafe { pointer.cast::<T>().as_mut() }.context("DuckDB has lost the extension's state")
}
