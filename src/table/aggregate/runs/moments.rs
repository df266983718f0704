//! Variance, covariance and correlation, from sums about the mean.
//!
//! A run is summed in two passes and merged by Chan's formula. Nothing cancels, so a large offset
//! costs no digits, and a constant has a variance of exactly zero.

use super::summaries::Summary;

/// Independent sums let the compiler vectorise a float loop.
const WAYS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::table) enum Moment {
    Variance,
    Deviation,
    Covariance,
    Correlation,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    count: f64,
    means: [f64; 2],
    /// Of the distances from the means: each argument's squares, and their products.
    squares: [f64; 2],
    products: f64,
    /// How many runs of each argument held a NaN.
    nans: [f64; 2],
}

#[derive(Clone, Debug)]
pub(super) struct Moments {
    moment: Moment,
    is_sample: bool,
    sums: Sums,
}

fn sum_of(first: &[f64], second: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((firsts, first_rest), (seconds, second_rest)) =
        (first.as_chunks::<WAYS>(), second.as_chunks::<WAYS>());
    let mut sums = [0.0; WAYS];
    for (first, second) in firsts.iter().zip(seconds) {
        (0..WAYS).for_each(|way| sums[way] += term(first[way], second[way]));
    }
    let rest = first_rest.iter().zip(second_rest).map(|(&first, &second)| term(first, second));
    sums.into_iter().chain(rest).sum()
}

impl Sums {
    fn set_column(&mut self, column: usize, values: &[f64]) {
        let origin = values[0];
        let mean = origin + sum_of(values, values, |value, _| value - origin) / self.count;
        self.means[column] = mean;
        self.squares[column] = sum_of(values, values, |value, _| (value - mean) * (value - mean));
        self.nans[column] = f64::from(mean.is_nan() && values.iter().any(|value| value.is_nan()));
    }

    fn merge(&mut self, other: Self) {
        if self.count == 0.0 || other.count == 0.0 {
            *self = if self.count == 0.0 { other } else { *self };
            return;
        }
        let share = other.count / (self.count + other.count);
        let gaps = [0, 1].map(|column| other.means[column] - self.means[column]);
        for (column, gap) in gaps.into_iter().enumerate() {
            self.means[column] += gap * share;
            self.squares[column] += other.squares[column] + gap * gap * self.count * share;
            self.nans[column] += other.nans[column];
        }
        self.products += other.products + gaps[0] * gaps[1] * self.count * share;
        self.count += other.count;
    }
}

impl Moments {
    pub fn new(moment: Moment, is_sample: bool) -> Self {
        Self { moment, is_sample, sums: Sums::default() }
    }
}

impl Summary for Moments {
    fn add(&mut self, first: &[f64], second: &[f64]) {
        let mut run = Sums { count: first.len() as f64, ..Sums::default() };
        run.set_column(0, first);
        if matches!(self.moment, Moment::Covariance | Moment::Correlation) {
            run.set_column(1, second);
            run.products = sum_of(first, second, |x, y| (x - run.means[0]) * (y - run.means[1]));
        }
        self.sums.merge(run);
    }

    fn merge(&mut self, words: &[u64]) -> Option<()> {
        let [count, x, y, xx, yy, products, x_nans, y_nans] =
            <[u64; 8]>::try_from(words).ok()?.map(f64::from_bits);
        self.sums.merge(Sums {
            count,
            means: [x, y],
            squares: [xx, yy],
            products,
            nans: [x_nans, y_nans],
        });
        Some(())
    }

    fn to_words(&self) -> Vec<u64> {
        let Sums { count, means: [x, y], squares: [xx, yy], products, nans } = self.sums;
        [count, x, y, xx, yy, products, nans[0], nans[1]].map(f64::to_bits).to_vec()
    }

    fn value(&self) -> Option<f64> {
        let Sums { count, squares, products, nans, .. } = self.sums;
        let freedom = Some(count - f64::from(self.is_sample)).filter(|&freedom| freedom > 0.0);
        match (self.moment, nans.map(|runs| runs > 0.0)) {
            (Moment::Variance, _) => Some(squares[0] / freedom?),
            (Moment::Deviation, _) => Some((squares[0] / freedom?).sqrt()),
            (Moment::Covariance, _) => Some(products / freedom?),
            // As in DataFusion: NaN only if both arguments hold one.
            (Moment::Correlation, [true, true]) => Some(f64::NAN),
            (Moment::Correlation, [false, false]) if count > 1.0 && !squares.contains(&0.0) => {
                Some(products / squares[0].sqrt() / squares[1].sqrt())
            }
            (Moment::Correlation, _) => None,
        }
    }
}
