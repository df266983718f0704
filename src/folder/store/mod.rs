//! The files of one store, local or remote, and the one way to put a file there.
//! It imports `file`, and nothing else of `folder`.

pub(crate) mod access;
pub(crate) mod local_names;
pub(crate) mod new_file;
mod upload;
