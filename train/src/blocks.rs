//! Drawing blocks to train on.
//!
//! The right setting depends on which bytes of a word change, and a few series show only a few
//! cases. So, unlike in the paper, most blocks are first reversed, rescaled or given decimals.

use timepack_codecs::SimdPath;
use timepack_codecs::internal::research::{BLOCK_LEN, Random, Timeline};

use crate::series::Series;

/// Enough words to hold a block of changes, when none comes more than twice in a row.
const FEWEST_WORDS: usize = 2 * BLOCK_LEN + 1;

/// The stretch of a series that stands for a timeline.
const WINDOW: usize = 2048;

/// The other blocks of its timeline that a block's setting must also serve.
const NEIGHBOURS: usize = 3;

/// The highest bit at which a double counts whole numbers.
const HIGHEST_UNIT: usize = 52;

/// The series that change often enough to fill a block.
pub struct Blocks(Vec<Vec<u64>>);

impl Blocks {
    pub fn of(series: &[Series]) -> Option<Self> {
        let shortened = series.iter().map(|series| {
            // Transforms look back two words, so longer runs say nothing more.
            let runs = series.words.chunk_by(|a, b| a == b);
            runs.flat_map(|run| run.iter().take(2).copied()).collect::<Vec<_>>()
        });
        let usable: Vec<_> = shortened.filter(|words| words.len() >= FEWEST_WORDS).collect();
        (!usable.is_empty()).then_some(Self(usable))
    }

    /// A block, followed by its neighbours.
    ///
    /// Every series is equally likely, so that a long one does not drown the rest.
    pub fn draw(&self, random: &mut Random) -> Timeline {
        let words = &self.0[random.below(self.0.len())];
        let len = WINDOW.min(words.len());
        let mut words = words[random.below(words.len() - len + 1)..][..len].to_vec();
        if random.below(4) == 0 {
            words.reverse();
        }
        match random.below(8) {
            0..3 => {}
            3 => {
                let divisor = [10.0, 100.0, 1000.0][random.below(3)];
                words
                    .iter_mut()
                    .for_each(|word| *word = (f64::from_bits(*word) / divisor).to_bits());
            }
            _ => rescale(&mut words, random),
        }
        let timeline = Timeline::new(&words, SimdPath::default());
        let last_start = timeline.changes().saturating_sub(BLOCK_LEN);
        timeline.blocks([(); 1 + NEIGHBOURS].map(|()| random.below(last_start + 1)).into_iter())
    }
}

/// Drops some of the lowest bits that change, and moves the rest to another place in the word.
fn rescale(words: &mut [u64], random: &mut Random) {
    let changing = words.iter().fold(0, |changing, word| changing | word ^ words[0]);
    let unit = changing.trailing_zeros() + random.below(12).saturating_sub(4) as u32;
    let new_unit = random.below(HIGHEST_UNIT + 1).max(random.below(HIGHEST_UNIT + 1));
    words.iter_mut().for_each(|word| *word = word.unbounded_shr(unit) << new_unit);
}
