//! Algorithm 3: each change in the cheapest of the setting's sub-modes.

use alloc::vec;
use alloc::vec::Vec;

use super::coding::UNFIT;
use super::setting::Setting;
use super::timeline::{Pairing, Timeline};
use crate::Result;
use crate::base::wire::Cursor;
use crate::pack::bits::{BitWriter, low_bits};
use crate::pack::word::{ByteReader, put_bytes};

/// The only sub-mode that may be paired.
const PAIR: usize = 1;

/// `timeline` is that of `words`.
pub(super) fn encode(words: &[u64], timeline: &mut Timeline, setting: Setting, out: &mut Vec<u8>) {
    out.extend(setting.to_bytes());
    out.extend(words[0].to_le_bytes());
    let mut header = BitWriter::new(out);
    words.windows(2).for_each(|pair| header.put(u64::from(pair[0] != pair[1]), 1));
    header.finish();

    let (sub_modes, control_bits) = (setting.sub_modes(), setting.control_bits());
    let choices = choose_sub_modes(timeline, setting);
    let mut change = 0;
    while let Some(&choice) = choices.get(change) {
        let sub_mode = sub_modes[choice];
        let (coding, count) = (sub_mode.coding, 1 + usize::from(sub_mode.paired));
        let residuals = &timeline.residuals(sub_mode.transform)[change..][..count];
        let field = coding.field(residuals[0] | residuals[count - 1]);
        out.push(control_bits[choice] | field);
        for &residual in residuals {
            put_bytes(out, coding.tail(residual, field), coding.tail_len(field));
        }
        change += count;
    }
}

/// The best sub-mode for each change, supposing that the one before has not taken it as a partner.
fn choose_sub_modes(timeline: &mut Timeline, setting: Setting) -> Vec<usize> {
    let sub_modes = setting.sub_modes();
    let mut choices = vec![0; timeline.changes()];
    let (sizes, mut pairing) = (timeline.sizes(sub_modes), Pairing::default());
    for (change, choice) in choices.iter_mut().enumerate().rev() {
        let mut sizes = sizes.map(|sizes| sizes[change]);
        let paired = if sub_modes[PAIR].paired {
            core::mem::replace(&mut sizes[PAIR], UNFIT)
        } else {
            UNFIT
        };
        let alone = (0..4).min_by_key(|&index| sizes[index]).unwrap_or_default();
        *choice = if pairing.prepend(sizes[alone], paired) { PAIR } else { alone };
    }
    choices
}

pub(super) fn decode(mut input: Cursor, out: &mut [u64]) -> Result<()> {
    let Some((first, rest)) = out.split_first_mut() else { return Ok(()) };
    let setting = Setting::from_bytes(input.array()?)?;
    *first = u64::from_le_bytes(input.array()?);
    let header = input.take(rest.len().div_ceil(8))?;
    let mut data = ByteReader::new(input.rest());

    // Control bits are at most three long, so a byte's top three find its sub-mode.
    let mut by_top_bits = [setting.sub_modes()[0]; 8];
    for (sub_mode, control_bits) in setting.sub_modes().into_iter().zip(setting.control_bits()) {
        by_top_bits[usize::from(control_bits >> 5)..][..1 << (sub_mode.coding.field_bits() - 5)]
            .fill(sub_mode);
    }

    let (mut last, mut last_step, mut shared) = (*first, 0, None);
    for (index, word) in rest.iter_mut().enumerate() {
        *word = last;
        if header[index / 8] >> (index % 8) & 1 == 1 {
            let control = shared.unwrap_or_else(|| data.take(1) as u8);
            let sub_mode = by_top_bits[usize::from(control >> 5)];
            shared = (sub_mode.paired && shared.is_none()).then_some(control);
            let coding = sub_mode.coding;
            let field = control & low_bits(coding.field_bits()) as u8;
            let residual = coding.residual(field, data.take(coding.tail_len(field)));
            *word = sub_mode.transform.undo(residual, last, last_step);
        }
        (last, last_step) = (*word, word.wrapping_sub(last));
    }
    data.finish().map(drop)
}
