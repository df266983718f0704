//! Operations on plain Arrow arrays that Arrow lacks, or gets wrong for dictionaries. They import
//! nothing else of `array`.

pub(crate) mod categories;
pub(crate) mod dictionaries;
pub(crate) mod key_width;
pub(crate) mod leaves;
pub(crate) mod repeat;
pub(crate) mod runs;
pub(crate) mod slices;
