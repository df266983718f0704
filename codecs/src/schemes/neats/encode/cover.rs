//! Covering a page with longest pieces (Corollary 1), for each pair of kind and width that may pay.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::corridor::Corridor;
use super::fit::Fitter;
use crate::SimdPath;
use crate::base::wire::zigzag;
use crate::pack::bits::bit_width;
use crate::schemes::neats::curve::Curve;
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::layout::Frame;

/// Rows where a piece is shorter than this are not tried with narrower residuals.
const SHORT_PIECE: usize = 8;

/// Once pieces are this long on average, a wider residual costs more than fewer pieces save.
const LONG_PIECE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pair {
    pub kind: Kind,
    pub width: u32,
}

pub(super) struct Piece {
    pub rows: Range<usize>,
    pub curve: Curve,
}

/// Pieces in order. There may be rows between them.
pub(super) struct Cover {
    pub pair: Pair,
    pub pieces: Vec<Piece>,
}

impl Cover {
    /// Starts a piece wherever the last one ends, unless that row is `hopeless`.
    pub fn new(pair: Pair, corridor: &Corridor, hopeless: &[bool], fitter: &mut Fitter) -> Self {
        let (mut pieces, mut row) = (Vec::new(), 0);
        while row < corridor.tops.len() {
            if hopeless.get(row) == Some(&true) {
                row += 1;
                continue;
            }
            let (len, curve) = fitter.longest(pair.kind, corridor, row);
            pieces.push(Piece { rows: row..row + len, curve });
            row += len;
        }
        Self { pair, pieces }
    }

    /// Marks the rows of short pieces, but for the last two: the next calm stretch may start there.
    /// Returns whether any piece was long enough.
    fn mark_hopeless(&self, hopeless: &mut [bool]) -> bool {
        let mut any_long = false;
        for Piece { rows, .. } in &self.pieces {
            match rows.len() {
                len @ ..SHORT_PIECE => hopeless[rows.start..][..len.max(3) - 2].fill(true),
                _ => any_long = true,
            }
        }
        any_long
    }
}

/// Makes the lossless covers of one page.
pub(super) struct Coverer<'a> {
    pub codes: &'a [u64],
    pub frame: Frame,
    pub corridor: &'a mut Corridor,
    pub fitter: &'a mut Fitter,
    pub simd: SimdPath,
}

impl Coverer<'_> {
    fn cover(&mut self, pair: Pair, hopeless: &[bool]) -> Cover {
        self.corridor.fit_residuals(self.codes, self.frame, pair.width, self.simd);
        if pair.kind.is_exponential() {
            self.corridor.take_logs(self.simd);
        }
        Cover::new(pair, self.corridor, hopeless, self.fitter)
    }

    /// Plain bit packing, which any page can fall back on.
    fn widest(&self) -> Cover {
        let pair = Pair { kind: Kind::Constant, width: bit_width(self.frame.span) };
        Cover { pair, pieces: vec![Piece { rows: 0..self.codes.len(), curve: Curve::FLAT }] }
    }

    /// The covers of just these `pairs`.
    pub fn only(&mut self, pairs: &[Pair]) -> Vec<Cover> {
        let mut covers = vec![self.widest()];
        let widest = covers[0].pair.width;
        let narrower = pairs.iter().filter(|pair| pair.width < widest);
        covers.extend(narrower.map(|&pair| self.cover(pair, &[])));
        covers
    }

    /// The covers of all `kinds`, at widths outwards from the page's usual noise while they may pay.
    pub fn search(&mut self, kinds: &[Kind]) -> Vec<Cover> {
        // Outliers need exact constants however short they are.
        let mut covers = self.only(&[Pair { kind: Kind::Constant, width: 0 }]);
        let (len, widest) = (self.codes.len(), covers[0].pair.width);
        let usual = usual_width(self.codes).min(widest.saturating_sub(1));
        for &kind in kinds {
            let narrowest = u32::from(kind == Kind::Constant);
            let mut hopeless = vec![false; len];
            for width in usual.max(narrowest)..widest {
                let cover = self.cover(Pair { kind, width }, &[]);
                cover.mark_hopeless(&mut hopeless);
                let is_enough = cover.pieces.len() <= len.div_ceil(LONG_PIECE);
                covers.push(cover);
                if is_enough {
                    break;
                }
            }
            for width in (narrowest..usual).rev() {
                let cover = self.cover(Pair { kind, width }, &hopeless);
                if !cover.mark_hopeless(&mut hopeless) {
                    break;
                }
                covers.push(cover);
            }
        }
        covers
    }
}

/// The median width of the second differences.
fn usual_width(codes: &[u64]) -> u32 {
    let mut counts = [0; 65];
    for three in codes.windows(3) {
        let bend = three[0].wrapping_add(three[2]).wrapping_sub(three[1].wrapping_mul(2));
        counts[bit_width(zigzag(bend as i64)) as usize] += 1;
    }
    let mut seen = 0;
    let below_half = counts.iter().take_while(|&count| {
        seen += count;
        2 * seen + 2 < codes.len()
    });
    below_half.count() as u32
}
