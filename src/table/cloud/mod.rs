//! Object stores for URLs, set up from the environment.
//!
//! `stores` keeps one for each bucket or server. `patience` and `upload` time its requests out on
//! silence, `stray_keys` lists past keys that `object_store` refuses, and `web` reads from servers
//! that speak only plain HTTP. It imports no other room of `table`.

mod patience;
mod settings;
mod stores;
mod stray_keys;
mod upload;
mod web;

pub use stores::CloudStores;
