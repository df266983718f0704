//! Series take turns: two rows of one series meet far less often than two of one measured value.

use super::sample::Groups;

/// Below one expected meeting for so many rows, having none says little.
const MOST_ROWS_PER_MEETING: f64 = 16.0;

/// How often rows of one group meet, and how often they would if groups were dealt out by chance.
pub(super) struct Meetings {
    pub seen: f64,
    expected: f64,
}

impl Meetings {
    /// Near zero for series, and near or above one for anything else. Of two that never meet, the one
    /// with fewer groups has less.
    pub fn share(&self) -> f64 {
        (self.seen + 0.5) / (self.expected + 0.5)
    }

    /// Rows meet if they have the same one of `times`. `None` if too few could.
    pub fn at_one_time(groups: &Groups, times: &[u64]) -> Option<Self> {
        let pairs = |rows: usize| rows as f64 * (rows as f64 - 1.0) / 2.0;
        let rows = times.len();
        let simultaneous: f64 = times.chunk_by(PartialEq::eq).map(|rows| pairs(rows.len())).sum();
        let alike: f64 = groups.sizes().into_iter().map(pairs).sum();
        let expected = simultaneous * alike / pairs(rows).max(1.0);
        if expected * MOST_ROWS_PER_MEETING < rows as f64 {
            return None;
        }
        // Each group's latest time, and its rows at that time.
        let (mut latest, mut seen) = (vec![(0, 0u64); groups.count], 0);
        for (&group, &time) in groups.of_rows.iter().zip(times) {
            let latest = &mut latest[group as usize];
            let met = if latest.0 == time { latest.1 } else { 0 };
            (*latest, seen) = ((time, met + 1), seen + met);
        }
        Some(Self { seen: seen as f64, expected })
    }

    /// Rows meet if they are within half a round of each other, for series whose clocks differ.
    pub fn within_a_round(groups: &Groups) -> Self {
        let (rows, reach) = (groups.of_rows.len() as f64, groups.count / 2);
        let chance = |size: f64| size * (1.0 - (1.0 - (size - 1.0) / rows).powf(reach as f64));
        let expected = groups.sizes().into_iter().map(|size| chance(size as f64)).sum();
        let (mut latest, mut seen) = (vec![None; groups.count], 0u32);
        for (row, &group) in groups.of_rows.iter().enumerate() {
            let before = latest[group as usize].replace(row);
            seen += u32::from(before.is_some_and(|before| row - before <= reach));
        }
        Self { seen: seen.into(), expected }
    }
}
