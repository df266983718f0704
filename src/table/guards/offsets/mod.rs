//! Keeping an instant the same instant when it meets a time that has a zone.
//!
//! While the session has no time zone, DataFusion 55 gives `TIMESTAMPTZ '... +09'`, `now()` and
//! `to_timestamp(seconds)` a type without one, which holds UTC. Beside a zoned column it then reads
//! that as the zone's wall-clock time. Giving them a zone would change the columns that existing
//! statements write, so their types stay, and each such conversion is made to go through UTC.

mod instants;
mod rule;

pub(in crate::table) use rule::KeepOffsets;
