//! Hive partitions: folders called `COLUMN=VALUE`. It imports `file`, and `store` of `folder`.

pub(crate) mod columns;
pub(crate) mod local_folders;
pub(crate) mod names;
pub(crate) mod split;
pub(crate) mod values;
