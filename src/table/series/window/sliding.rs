//! Aggregating frames that slide forward, in constant time for each row and without subtracting.
//!
//! A frame is split at some row. Before it, each row knows the aggregate from itself to the split.
//! After it, one aggregate grows. When the frame's start passes the split, the split moves to the
//! frame's end. So a sum holds only rows of its own frame: it cannot drift, and a NaN leaves with
//! its row.

use std::ops::Range;

use super::frame::Frame;

/// An associative operation, and the value that it leaves unchanged.
#[derive(Clone, Copy)]
pub(super) struct Fold<T, F> {
    pub nothing: T,
    pub combine: F,
}

impl<T: Copy, F: Fn(T, T) -> T + Copy> Fold<T, F> {
    pub fn all(self, first: T, values: &[T]) -> T {
        values.iter().fold(first, |total, &value| (self.combine)(total, value))
    }

    /// The aggregate of each row's frame. `earlier` is that of the first partition's rows before
    /// `values`, which counts if frames have no start.
    pub fn frames(
        self,
        values: &[T],
        frame: Frame,
        partitions: &[Range<usize>],
        places: &[i128],
        earlier: T,
    ) -> Vec<T> {
        let (mut results, mut heads) = (Vec::with_capacity(values.len()), Vec::new());
        for partition in partitions {
            let is_continued = partition.start == 0 && frame.start.is_none();
            let (mut split, mut end) = (partition.start, partition.start);
            let mut tail = if is_continued { earlier } else { self.nothing };
            frame.each(partition, places, |rows| {
                if rows.start > split {
                    let mut total = self.nothing;
                    heads.clear();
                    heads.extend(values[rows.clone()].iter().rev().map(|&value| {
                        total = (self.combine)(value, total);
                        total
                    }));
                    (split, end, tail) = (rows.end, rows.end, self.nothing);
                }
                while end < rows.end {
                    tail = (self.combine)(tail, values[end]);
                    end += 1;
                }
                results.push(match split - rows.start {
                    0 => tail,
                    len => (self.combine)(heads[len - 1], tail),
                });
            });
        }
        results
    }
}
