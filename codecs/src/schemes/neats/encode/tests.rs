//! Theorem 1 and Algorithm 1 against brute force.

extern crate std;

use alloc::vec;
use alloc::vec::Vec;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::hull::{Gate, Hulls};
use super::partition::fee;
use super::*;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2025), failure_persistence: None, ..Config::default() }
}

/// By Helly's theorem a line pierces all gates if one pierces every three.
fn most_pierced(gates: &[Gate], tolerance: f64) -> usize {
    let blocks = |a: Gate, b: Gate, c: Gate| {
        let chord = |first: f64, last: f64| first * (c.t - b.t) + last * (b.t - a.t);
        chord(a.high, c.high) < (b.low - tolerance) * (c.t - a.t)
            || chord(a.low, c.low) > (b.high + tolerance) * (c.t - a.t)
    };
    let is_blocked =
        |&c: &usize| (0..c).any(|b| (0..b).any(|a| blocks(gates[a], gates[b], gates[c])));
    (0..gates.len()).find(is_blocked).unwrap_or(gates.len())
}

/// The paper's change of variables for a row's bounds. `anchor` is the curve's value at row zero.
fn gate(kind: Kind, x: f64, low: f64, high: f64, anchor: f64) -> Gate {
    let (t, divisor) = match kind {
        Kind::Constant | Kind::Linear | Kind::Exponential => (x, 1.0),
        Kind::Radical => (x.sqrt(), 1.0),
        Kind::Square => (x * x, 1.0),
        Kind::Logarithmic | Kind::Power => ((x + 1.0).ln(), 1.0),
        Kind::Quadratic | Kind::Gaussian => (x, x),
        Kind::CubicLinear => (x * x, x),
        Kind::CubicSquare => (x, x * x),
    };
    Gate { t, low: (low - anchor) / divisor, high: (high - anchor) / divisor }
}

/// A walk that stays well above zero.
fn walk() -> impl Strategy<Value = Vec<u64>> {
    let to_codes = |(drift, steps): (i64, Vec<i64>)| {
        let advance = |code: &mut i64, step| {
            *code += drift + step;
            Some(*code as u64)
        };
        steps.into_iter().scan(2000, advance).collect()
    };
    (-8..8i64, prop::collection::vec(-6..=6i64, 1..70)).prop_map(to_codes)
}

proptest! {
    #![proptest_config(seeded(300))]

    /// Small integers keep both sides exact, ties included.
    #[test]
    fn the_line_pierces_as_many_gates_as_any(rows in prop::collection::vec((1..4, -3..3, 0..9), 0..50)) {
        let advance = |(t, y): &mut (i32, i32), (gap, step, height): (i32, i32, i32)| {
            (*t, *y) = (*t + gap, *y + step);
            Some(Gate { t: (*t).into(), low: (*y - height).into(), high: (*y + height).into() })
        };
        let gates: Vec<Gate> = rows.into_iter().scan((0, 0), advance).collect();
        let (count, line) = Hulls::new(gates.len()).pierce(gates.iter().copied());
        prop_assert_eq!(count, most_pierced(&gates, 0.0));
        for gate in &gates[..count] {
            let y = line.slope * gate.t + line.intercept;
            prop_assert!(gate.low - 1e-9 <= y && y <= gate.high + 1e-9);
        }
    }

    #[test]
    fn every_kind_finds_its_longest_piece(codes in walk(), width in 0..=6u32) {
        let (simd, mut corridor) = (SimdPath::default(), Corridor::default());
        corridor.fit_residuals(&codes, Frame { least: 0, span: u64::MAX }, width, simd);
        corridor.take_logs(simd);
        let mut fitter = Fitter::new(Kind::ALL, codes.len(), simd);
        for &kind in &Kind::ALL[1..] {
            let scale = |y: f64| if kind.is_exponential() { y.ln() } else { y };
            let bounds = |row: usize| {
                let top = codes[row] as f64 + 0.75;
                (scale(top + 0.5 - f64::from(1 << width)), scale(top))
            };
            let anchored = usize::from(kind.second_term().is_some());
            let anchor = anchored as f64 * (bounds(0).0 + bounds(0).1) / 2.0;
            let to_gate = |row: usize| gate(kind, row as f64, bounds(row).0, bounds(row).1, anchor);
            let gates: Vec<Gate> = (anchored..codes.len()).map(to_gate).collect();
            let len = fitter.longest(kind, &corridor, 0).0 - anchored;
            let allowed = most_pierced(&gates, -1e-11)..=most_pierced(&gates, 1e-11);
            prop_assert!(allowed.contains(&len), "{:?} fits {} rows, not {:?}", kind, len, allowed);
        }
    }

    #[test]
    fn the_path_is_the_shortest_and_settles_at_its_widths(codes in walk(), fixed_bits in 0..12u32) {
        let (simd, len) = (SimdPath::default(), codes.len());
        let (least, greatest) = extremes(&codes);
        let frame = Frame { least, span: greatest - least };
        let (corridor, fitter) = (&mut Corridor::default(), &mut Fitter::new(Kind::ALL, len, simd));
        let covers = Coverer { codes: &codes, frame, corridor, fitter, simd }.search(Kind::ALL);

        let bits = |cover: &Cover, start: usize, end: usize| {
            let piece = cover.pieces.iter().find(|piece| piece.rows.start <= start && end <= piece.rows.end)?;
            Some(fixed_bits + fee(piece, cover.pair.width, frame) + (end - start) as u32 * cover.pair.width)
        };
        let mut distance = vec![0];
        for end in 1..=len {
            let through = |start: usize| {
                let before: u32 = distance[start];
                covers.iter().filter_map(move |cover| Some(before + bits(cover, start, end)?))
            };
            distance.push((0..end).flat_map(through).min().unwrap());
        }

        let edges = shortest_path(&covers, len, frame, fixed_bits, simd);
        let edge_bits = |edge: &Edge| {
            let cover = covers.iter().find(|cover| cover.pair == edge.pair).unwrap();
            bits(cover, edge.rows.start, edge.rows.end).unwrap()
        };
        prop_assert_eq!(edges.iter().map(edge_bits).sum::<u32>(), distance[len]);
        for (edge, fragment) in edges.iter().zip(settle::exactly(&edges, &codes, frame, simd)) {
            prop_assert!(fragment.width <= edge.pair.width, "{:?} grew to {:?}", edge.pair, fragment);
        }
    }
}
