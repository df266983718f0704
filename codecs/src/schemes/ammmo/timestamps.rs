//! Algorithm 2: each delta of deltas that is not zero, in whole half-bytes.

use alloc::vec::Vec;

use super::coding::Coding;
use crate::Result;
use crate::base::wire::{Cursor, unzigzag, zigzag};
use crate::pack::bits::{BitWriter, low_bits};
use crate::pack::word::BitReader;

const BITMASK: Coding = Coding::Bitmask { bits: 5, shift: 0 };
const TRAILING_ZERO: Coding = Coding::TrailingZero { bits: 5 };

pub(super) fn encode(words: &[u64], out: &mut Vec<u8>) {
    out.extend(words.iter().take(2).flat_map(|word| word.to_le_bytes()));
    let changes = words.windows(3).map(|three| {
        three[2].wrapping_sub(three[1]).wrapping_sub(three[1].wrapping_sub(three[0])) as i64
    });
    let mut header = BitWriter::new(out);
    changes.clone().for_each(|change| header.put(u64::from(change != 0), 1));
    header.finish();

    // Fields are written lowest bit first, so the control bits read backwards here.
    let mut data = BitWriter::new(out);
    for change in changes.filter(|&change| change != 0) {
        // Zero is in the header, so its code goes to one.
        let code = zigzag(change - i64::from(change > 0));
        match code {
            0..8 => data.put(code << 1 | 0b1, 4),
            8..64 => data.put(code << 2 | 0b10, 8),
            _ => {
                let by_mask = BITMASK.size(code) <= TRAILING_ZERO.size(code);
                let (control, coding) = if by_mask { (0b100, BITMASK) } else { (0, TRAILING_ZERO) };
                let field = coding.field(code);
                data.put(u64::from(field) << 3 | control, 8);
                data.put(coding.tail(code, field), 8 * coding.tail_len(field));
            }
        }
    }
    data.finish();
}

pub(super) fn decode(mut input: Cursor, out: &mut [u64]) -> Result<()> {
    for word in out.iter_mut().take(2) {
        *word = u64::from_le_bytes(input.array()?);
    }
    let [first, second, rest @ ..] = out else { return Ok(()) };
    let header = input.take(rest.len().div_ceil(8))?;
    let mut data = BitReader::new(input.rest());
    let (mut time, mut step) = (*second, second.wrapping_sub(*first));
    for (index, word) in rest.iter_mut().enumerate() {
        if header[index / 8] >> (index % 8) & 1 == 1 {
            let change = unzigzag(read_code(&mut data));
            step = step.wrapping_add_signed(change).wrapping_add(u64::from(change >= 0));
        }
        time = time.wrapping_add(step);
        *word = time;
    }
    data.finish()
}

#[inline(always)]
fn read_code(data: &mut BitReader) -> u64 {
    let coding = match (data.peek() & low_bits(3)).trailing_zeros() {
        0 => return data.take(4) >> 1,
        1 => return data.take(8) >> 2,
        2 => BITMASK,
        _ => TRAILING_ZERO,
    };
    let field = data.take(8) as u8 >> 3;
    coding.residual(field, data.take(8 * coding.tail_len(field)))
}
