//! The longest run of vertical ranges that one line can pierce (O'Rourke 1981).
//!
//! The lines that pierce all ranges so far lie between a steepest and a shallowest. Each rests on a
//! convex hull of range ends, along which it only moves forwards, so a range costs constant
//! amortised time.

use alloc::vec::Vec;

/// A line must pass between `low` and `high` at `t`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gate {
    pub t: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    pub slope: f64,
    pub intercept: f64,
}

#[derive(Clone, Copy, Default)]
struct Point {
    t: f64,
    y: f64,
}

/// Positive if `point` lies above the line from `from` to `to`, which is to its right.
#[inline(always)]
fn height(from: Point, to: Point, point: Point) -> f64 {
    (to.t - from.t) * (point.y - from.y) - (to.y - from.y) * (point.t - from.t)
}

/// The upper hull of the low ends, or, with `SIGN` -1, the lower hull of the high ends.
struct Hull<'a, const SIGN: i8> {
    points: &'a mut [Point],
    front: usize,
    back: usize,
}

impl<const SIGN: i8> Hull<'_, SIGN> {
    #[inline(always)]
    fn is_outside(from: Point, to: Point, point: Point) -> bool {
        if SIGN > 0 { height(from, to, point) >= 0.0 } else { height(from, to, point) <= 0.0 }
    }

    #[inline(always)]
    fn push(&mut self, point: Point) {
        while self.back > self.front
            && Self::is_outside(self.points[self.back - 1], self.points[self.back], point)
        {
            self.back -= 1;
        }
        self.back += 1;
        self.points[self.back] = point;
    }

    /// Where the tangent from `point` touches. Points before that are never needed again.
    #[inline(always)]
    fn tangent(&mut self, point: Point) -> Point {
        while self.front < self.back
            && Self::is_outside(self.points[self.front], point, self.points[self.front + 1])
        {
            self.front += 1;
        }
        self.points[self.front]
    }
}

/// Room for the two hulls.
pub(super) struct Hulls {
    lows: Vec<Point>,
    highs: Vec<Point>,
}

impl Hulls {
    pub fn new(most_gates: usize) -> Self {
        let room = alloc::vec![Point::default(); most_gates + 2];
        Self { lows: room.clone(), highs: room }
    }

    /// How many leading `gates`, whose `t` increases, one line pierces, and such a line.
    #[inline(always)]
    pub fn pierce(&mut self, mut gates: impl Iterator<Item = Gate>) -> (usize, Line) {
        let ends = |Gate { t, low, high }| (Point { t, y: low }, Point { t, y: high });
        let Some(first) = gates.next() else { return (0, Line::default()) };
        let Some(second) = gates.next() else {
            return (1, Line { slope: 0.0, intercept: 0.5 * (first.low + first.high) });
        };
        let (first, second) = (ends(first), ends(second));
        self.lows[..2].copy_from_slice(&[first.0, second.0]);
        self.highs[..2].copy_from_slice(&[first.1, second.1]);
        let mut lows = Hull::<1> { points: &mut self.lows, front: 0, back: 1 };
        let mut highs = Hull::<-1> { points: &mut self.highs, front: 0, back: 1 };
        let (mut steepest, mut shallowest) = ((first.0, second.1), (first.1, second.0));

        let mut count = 2;
        for gate in gates {
            let (low, high) = ends(gate);
            if height(steepest.0, steepest.1, low) > 0.0
                || height(shallowest.0, shallowest.1, high) < 0.0
            {
                break;
            }
            // An end that moves neither line can never bind, so it stays out of the hulls.
            let lowers = height(steepest.0, steepest.1, high) < 0.0;
            let raises = height(shallowest.0, shallowest.1, low) > 0.0;
            if lowers {
                steepest = (lows.tangent(high), high);
            }
            if raises {
                shallowest = (highs.tangent(low), low);
                lows.push(low);
            }
            if lowers {
                highs.push(high);
            }
            count += 1;
        }

        // The lines that fit form a convex set, so the mean of two is one.
        let [a, b] = [steepest, shallowest].map(|(from, to)| {
            let slope = (to.y - from.y) / (to.t - from.t);
            Line { slope, intercept: from.y - slope * from.t }
        });
        (
            count,
            Line { slope: 0.5 * (a.slope + b.slope), intercept: 0.5 * (a.intercept + b.intercept) },
        )
    }
}
