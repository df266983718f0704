//! The readers' guesses, as warnings of the `timepack` logger.

use pyo3::prelude::*;
use timepack_intake::internal::Listener;

pub struct Logger;

impl Listener for Logger {
    fn note(&self, note: std::fmt::Arguments) {
        let note = note.to_string();
        Python::try_attach(|py| {
            let logger =
                py.import("logging").and_then(|it| it.call_method1("getLogger", ("timepack",)));
            if let Err(error) = logger.and_then(|it| it.call_method1("warning", ("%s", note))) {
                error.write_unraisable(py, None);
            }
        });
    }
}
