//! What a file says of itself: its root, each chunk's entry, and its order. May import `container`.

pub(crate) mod counts;
pub(crate) mod entry;
pub(crate) mod info;
pub(crate) mod open_file;
pub(crate) mod order;
pub(crate) mod root;
pub(crate) mod sketch;
