//! Errors with ADBC's statuses.

use std::error::Error as StdError;
use std::fmt::Display;
use std::io;

use adbc_core::error::{Error, Result, Status};
use datafusion::error::DataFusionError;
use timepack::ErrorKind;

/// A C string cannot hold a zero.
pub fn error(status: Status, message: impl Display) -> Error {
    let message = message.to_string().replace("External error: ", "").replace('\0', "\\0");
    Error::with_message_and_status(message, status)
}

pub fn unsupported<T>(what: &str) -> Result<T> {
    Err(error(Status::NotImplemented, format_args!("timepack does not support {what}")))
}

/// With the status that fits the first of its causes that has one.
pub fn convert(cause: impl StdError + 'static) -> Error {
    let mut causes =
        std::iter::successors(Some(&cause as &dyn StdError), |cause| (*cause).source());
    error(causes.find_map(status_of).unwrap_or(Status::InvalidArguments), &cause)
}

fn status_of(cause: &(dyn StdError + 'static)) -> Option<Status> {
    let of_io = |kind| match kind {
        io::ErrorKind::NotFound => Status::NotFound,
        io::ErrorKind::AlreadyExists => Status::AlreadyExists,
        io::ErrorKind::PermissionDenied => Status::Unauthorized,
        _ => Status::IO,
    };
    if let Some(own) = cause.downcast_ref::<timepack::Error>() {
        return Some(match own.kind() {
            ErrorKind::Io(kind) => of_io(kind),
            ErrorKind::InvalidInput => Status::InvalidArguments,
            _ => Status::InvalidData,
        });
    }
    if let Some(own) = cause.downcast_ref::<io::Error>() {
        return Some(of_io(own.kind()));
    }
    if let Some(own) = cause.downcast_ref::<object_store::Error>() {
        let is_missing = matches!(own, object_store::Error::NotFound { .. });
        return Some(if is_missing { Status::NotFound } else { Status::IO });
    }
    match cause.downcast_ref()? {
        DataFusionError::NotImplemented(_) => Some(Status::NotImplemented),
        DataFusionError::ArrowError(..) | DataFusionError::Execution(_) => {
            Some(Status::InvalidData)
        }
        DataFusionError::Internal(_) | DataFusionError::ExecutionJoin(_) => Some(Status::Internal),
        _ => None,
    }
}
