//! One entry for each subcommand. They may import the files beside this folder, but not each other.

mod advice;
pub mod compact;
pub mod compare;
pub mod follow;
pub mod inspect;
pub mod pack;
pub mod plot;
pub mod sql;
pub mod unpack;
pub mod verify;
