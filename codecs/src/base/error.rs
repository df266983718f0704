//! What can go wrong while coding.

use crate::simd::SimdPath;

/// A codec failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes end before the data does.
    #[error("the data ends too early")]
    Truncated,
    /// The bytes are not something an encoder writes.
    #[error("{0}")]
    Damaged(&'static str),
    /// The bytes use something that a later release added.
    #[error("unknown {what} {id}; upgrade timepack to read this data")]
    Unknown {
        /// The kind of thing that was not recognised.
        what: &'static str,
        /// Its number in the data.
        id: u64,
    },
    /// The requested codec cannot hold these values.
    #[error("{0}")]
    Declined(&'static str),
    /// The caller broke a documented condition.
    #[error("{0}")]
    InvalidArgument(&'static str),
}

/// The result of a codec operation.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Reports damage unless `sound` holds.
#[inline]
pub(crate) fn ensure(sound: bool, damage: &'static str) -> Result<()> {
    if sound { Ok(()) } else { Err(Error::Damaged(damage)) }
}

// Here, because `simd` stands below the errors.
impl SimdPath {
    /// The path that `TIMEPACK_SIMD` names, or the fastest if it is unset or empty.
    pub fn from_env() -> Result<Self> {
        Self::requested().map_err(Error::InvalidArgument)
    }
}
