//! What timepack's own crates share with this one. Not part of the supported API.

pub use crate::base::random::split_mix;
pub use crate::base::{KeySet, Mask, NumberType, PageStats, Sum, Work, wire};
pub use crate::decoder::Filter;
pub use crate::lossy::encode_neats_l;

/// For the benchmarks and the trainer.
pub mod research {
    pub use crate::base::random::Random;
    pub use crate::schemes::ammmo::network::{WIDTHS, inputs, model_file};
    pub use crate::schemes::ammmo::setting::{CHOICES, Setting};
    pub use crate::schemes::ammmo::timeline::{BLOCK_LEN, Timeline};
    pub use crate::schemes::ammmo::yardsticks::{best_of_random, vote_alone};
    pub use crate::schemes::tsxor::{count_cases, encode_by_scanning};
}
