//! What is particular to each codec. What holds for all is in `conformance`.

mod akumuli;
mod ammmo;
mod baselines;
mod elias_fano;
mod entropy;
pub mod neats;
mod sprintz;
mod stride;
mod tsxor;
