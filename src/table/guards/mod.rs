//! One file for each fault of DataFusion that `install` works around.

pub(super) mod zone_casts;
