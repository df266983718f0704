//! Rust's errors as Python's exceptions.

use std::error::Error as StdError;
use std::io;

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use pyo3::exceptions::{PyMemoryError, PyNotImplementedError, PyRuntimeError, PyValueError};
use pyo3::{PyErr, create_exception};
use timepack::ErrorKind;

create_exception!(timepack, FormatError, PyValueError, "The bytes cannot be read as timepack's.");
create_exception!(timepack, DamagedError, FormatError, "The bytes were cut short or altered.");
create_exception!(timepack, NeedsUpgradeError, FormatError, "A later release wrote the bytes.");

/// The exception that fits the first cause of `error` that has one.
pub fn raise(error: impl StdError + 'static) -> PyErr {
    let message = error.to_string().replace("External error: ", "");
    let causes = std::iter::successors(Some(&error as &dyn StdError), |cause| (*cause).source());
    let mut exceptions = causes.filter_map(|cause| exception_for(cause, message.clone()));
    exceptions.next().unwrap_or_else(|| PyValueError::new_err(message.clone()))
}

fn exception_for(cause: &(dyn StdError + 'static), message: String) -> Option<PyErr> {
    let of_io = |kind: io::ErrorKind, message: String| PyErr::from(io::Error::new(kind, message));
    if let Some(error) = cause.downcast_ref::<timepack::Error>() {
        return Some(match error.kind() {
            ErrorKind::NotTimepack => FormatError::new_err(message),
            ErrorKind::Damaged => DamagedError::new_err(message),
            ErrorKind::NeedsUpgrade => NeedsUpgradeError::new_err(message),
            ErrorKind::Io(kind) => of_io(kind, message),
            _ => PyValueError::new_err(message),
        });
    }
    if let Some(error) = cause.downcast_ref::<object_store::Error>() {
        let kind = match error {
            object_store::Error::NotFound { .. } => io::ErrorKind::NotFound,
            object_store::Error::PermissionDenied { .. }
            | object_store::Error::Unauthenticated { .. } => io::ErrorKind::PermissionDenied,
            _ => io::ErrorKind::Other,
        };
        return Some(of_io(kind, message));
    }
    if let Some(error) = cause.downcast_ref::<io::Error>() {
        return Some(of_io(error.kind(), message));
    }
    if let Some(ArrowError::DivideByZero) = cause.downcast_ref() {
        return Some(pyo3::exceptions::PyZeroDivisionError::new_err(message));
    }
    match cause.downcast_ref()? {
        DataFusionError::ResourcesExhausted(_) => Some(PyMemoryError::new_err(message)),
        DataFusionError::NotImplemented(_) => Some(PyNotImplementedError::new_err(message)),
        DataFusionError::Internal(_) | DataFusionError::ExecutionJoin(_) => {
            Some(PyRuntimeError::new_err(message))
        }
        _ => None,
    }
}
