//! Files on a web server.
//!
//! `object_store` expects WebDAV, and a length in every reply. `replies` makes up for what a plain
//! server leaves out, and `store` keeps listings away from it.

mod replies;
mod spool;
mod store;

pub(super) use store::WebStore;
