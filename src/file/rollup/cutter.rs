//! Cutting runs of rows further by one key. On a sorted page the cuts are found by binary search.

use std::ops::Range;

use arrow::datatypes::ArrowNativeType;
use timepack_codecs::Number;

use super::Key;
use super::decoded::Decoded;
use super::groups::Groups;
use crate::Result;
use crate::array::column::kind::with_number;
use crate::array::column::stats::Stats;
use crate::array::column::text::Dictionary;
use crate::array::reduce::reducer::Run;

/// Interleaved series draw on few tags, whose groups this many slots remember without hashing.
const RECENT: usize = 64;

pub(super) struct Cutter<'a> {
    pub groups: &'a mut Groups,
    pub index: usize,
    pub key: &'a Key,
    pub dictionary: Option<&'a Dictionary>,
    pub stats: &'a Stats,
}

impl Cutter<'_> {
    /// Without `decoded` values, the key is the same throughout the page.
    pub fn refine(&mut self, mut runs: Vec<Run>, decoded: Option<&Decoded>) -> Result<Vec<Run>> {
        let Some(decoded) = decoded else {
            let value = self.key.constant(self.stats, self.dictionary, self.groups)?;
            runs.iter_mut()
                .for_each(|run| run.group = self.groups.refine(self.index, run.group, value));
            return Ok(runs);
        };
        let mut refined = Vec::new();
        for (run, is_valid) in decoded.cut_at_nulls(&runs) {
            if is_valid {
                with_number!(decoded.number_type, |T| self.cut::<T>(
                    run,
                    decoded.values.typed_data(),
                    &mut refined
                ))?;
            } else {
                refined.push(Run { group: self.groups.refine(self.index, run.group, None), ..run });
            }
        }
        Ok(refined)
    }

    fn cut<T: Number + ArrowNativeType>(
        &mut self,
        run: Run,
        values: &[T],
        refined: &mut Vec<Run>,
    ) -> Result<()> {
        let Range { mut start, end } = run.values;
        let mut recent: Vec<Option<(u64, usize)>> = Vec::new();
        while start < end {
            let (first, last) = self.key.cell(values[start].to_key());
            let is_inside = |value: &T| (first..=last).contains(&value.to_key());
            let rest = &values[start + 1..end];
            let len = 1 + if self.stats.sorted {
                rest.partition_point(is_inside)
            } else {
                rest.iter().take_while(|value| is_inside(value)).count()
            };
            let slot = first as usize % RECENT;
            let group = match recent.get(slot) {
                Some(&Some((known, group))) if known == first => group,
                _ => {
                    let value = self.groups.number(first, self.dictionary)?;
                    let group = self.groups.refine(self.index, run.group, Some(value));
                    if end - start > len + RECENT {
                        recent.resize(RECENT, None);
                        recent[slot] = Some((first, group));
                    }
                    group
                }
            };
            refined.push(Run { group, values: start..start + len });
            start += len;
        }
        Ok(())
    }
}
