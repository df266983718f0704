//! Object stores for URLs, set up from the environment.
//!
//! `stores` keeps one for each bucket or server. `patience` and `upload` time its requests out on
//! silence, and `web` reads from servers that speak only plain HTTP. Nothing here knows of tables.

mod patience;
mod settings;
mod stores;
mod upload;
mod web;

pub use stores::CloudStores;
