//! Which type each column has, and its cells in that type.

mod epochs;
mod example;
pub mod local_time;
mod moments;
mod numbers;
pub mod planner;
pub mod reading;
pub mod survey;
pub mod time_parts;
