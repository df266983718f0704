//! The one error type.

use std::fmt::{self, Display};
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow::error::ArrowError;
use parquet::errors::ParquetError;

/// The result of a timepack operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option, a schema or a value cannot be used.
    InvalidInput,
    /// The bytes are not timepack's at all.
    NotTimepack,
    /// The bytes were cut short or altered.
    Damaged,
    /// The bytes were written by a later release.
    NeedsUpgrade,
    /// The file system or the object store failed.
    Io(std::io::ErrorKind),
}

/// A failure, with a message that names the file, column and chunk where they are known.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn damaged(reason: impl Display) -> Self {
        Self::new(
            ErrorKind::Damaged,
            format_args!(
                "damaged data ({reason}); restore it from a copy, or try `timepack unpack --salvage`"
            ),
        )
    }

    pub(crate) fn unknown(what: impl Display) -> Self {
        Self::new(
            ErrorKind::NeedsUpgrade,
            format_args!("unknown {what}; upgrade timepack to read this data"),
        )
    }

    /// Says where the error arose.
    pub(crate) fn within(self, place: impl Display) -> Self {
        Self::new(self.kind, format_args!("{place}: {}", self.message))
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// Reports damage unless `sound` holds.
pub(crate) fn ensure(sound: bool, damage: &str) -> Result<()> {
    if sound { Ok(()) } else { Err(Error::damaged(damage)) }
}

/// Reports damage unless two checksums agree. A fuzzer's inputs pass, to reach the code behind.
pub(crate) fn ensure_checksum(stated: u32, actual: u32, damage: &str) -> Result<()> {
    ensure(stated == actual || cfg!(fuzzing), damage)
}

/// Runs Arrow code that is known to panic on some inputs, and hands any failure to `describe`.
pub(crate) fn contain_panic<T>(
    work: impl FnOnce() -> Result<T>,
    describe: fn(String) -> Error,
) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(describe(text.unwrap_or("Arrow rejected it").to_owned()))
    })
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<timepack_codecs::Error> for Error {
    fn from(error: timepack_codecs::Error) -> Self {
        use timepack_codecs::Error::{Declined, InvalidArgument, Unknown};
        match error {
            Unknown { .. } => Self::new(ErrorKind::NeedsUpgrade, error),
            Declined(_) | InvalidArgument(_) => Self::invalid(error),
            _ => Self::damaged(error),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), error)
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        use object_store::Error as Store;
        use std::io::ErrorKind as Io;
        let kind = match error {
            Store::NotFound { .. } => Io::NotFound,
            Store::AlreadyExists { .. } => Io::AlreadyExists,
            Store::PermissionDenied { .. } | Store::Unauthenticated { .. } => Io::PermissionDenied,
            Store::NotImplemented { .. } | Store::NotSupported { .. } => Io::Unsupported,
            _ => Io::Other,
        };
        Self::new(ErrorKind::Io(kind), error)
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        match error {
            ArrowError::IoError(_, error) => error.into(),
            ArrowError::ExternalError(error) => {
                error.downcast().map_or_else(Self::invalid, |error| *error)
            }
            error => Self::invalid(error),
        }
    }
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        Self::invalid(error)
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        Self::ExternalError(Box::new(error))
    }
}
