//! Numbering the distinct values of a column that has few, at about the cost of an array look-up.

/// More would no longer fit the CPU's cache.
const MOST_VALUES: usize = 1 << 16;

const NONE: u32 = u32::MAX;

/// Open addressing, kept at most an eighth full so that the first slot is nearly always the one.
#[derive(Clone, Debug, Default)]
pub(super) struct ValueNumbers {
    slots: Vec<u32>,
    /// In the order of their numbers.
    pub values: Vec<u64>,
}

fn home(value: u64, slots: usize) -> usize {
    // Round doubles differ only in their high bits, which a product alone would not spread.
    ((value ^ value >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize & (slots - 1)
}

impl ValueNumbers {
    /// Gives `take` the number of each of `values` in turn. Returns how many it took, which is fewer
    /// than all if there is no room for another value.
    #[inline]
    pub fn number(
        &mut self,
        values: impl Iterator<Item = u64>,
        mut take: impl FnMut(u32),
    ) -> usize {
        if self.slots.is_empty() {
            self.grow();
        }
        let mut taken = 0;
        for value in values {
            let first = self.slots[home(value, self.slots.len())];
            let is_first = self.values.get(first as usize) == Some(&value);
            let Some(number) = (if is_first { Some(first) } else { self.search(value) }) else {
                break;
            };
            take(number);
            taken += 1;
        }
        taken
    }

    #[inline(never)]
    fn search(&mut self, value: u64) -> Option<u32> {
        let mut slot = home(value, self.slots.len());
        while self.slots[slot] != NONE {
            if self.values[self.slots[slot] as usize] == value {
                return Some(self.slots[slot]);
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        let number = (self.values.len() < MOST_VALUES).then_some(self.values.len() as u32)?;
        self.slots[slot] = number;
        self.values.push(value);
        if 8 * self.values.len() > self.slots.len() {
            self.grow();
        }
        Some(number)
    }

    fn grow(&mut self) {
        self.slots = vec![NONE; (2 * self.slots.len()).max(256)];
        for (number, &value) in self.values.iter().enumerate() {
            let mut slot = home(value, self.slots.len());
            while self.slots[slot] != NONE {
                slot = (slot + 1) & (self.slots.len() - 1);
            }
            self.slots[slot] = number as u32;
        }
    }
}
