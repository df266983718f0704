//! Akumuli's storage form: points in, 4 KB blocks out, each of which decodes on its own.
//!
//! ```
//! use timepack_codecs::blocks::{BlockWriter, read_block};
//!
//! let points: Vec<(i64, f64)> = (0..5000).map(|t| (1000 * t, (t / 40) as f64)).collect();
//! let mut blocks = Vec::new();
//! let mut store = |block: &[u8; 4096]| blocks.push(*block);
//! let mut writer = BlockWriter::new();
//! for &(timestamp, value) in &points {
//!     writer.push(timestamp, value, &mut store);
//! }
//! writer.finish(&mut store);
//!
//! let mut decoded = Vec::new();
//! for block in &blocks {
//!     decoded.extend(read_block(block)?);
//! }
//! assert_eq!(decoded, points);
//! # Ok::<(), timepack_codecs::Error>(())
//! ```
//!
//! A writer uses no heap. It is the open block and under 1,400 bytes of state: the predictor's
//! 1 KB table and one frame of waiting points.
//!
//! # Layout
//!
//! A `u16` count of points, the first timestamp and value in 8 bytes each, then a frame of
//! timestamps and a frame of values for every 16 further points, then zeros.

use alloc::vec::Vec;

use super::frame::{FRAME_LEN, FrameBytes, FrameCoder};
use super::timestamps::Timestamps;
use super::values::Values;
use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::Cursor;

/// The bytes in a block.
pub const BLOCK_BYTES: usize = 4096;

const HEADER_BYTES: usize = 2 + 8 + 8;

/// Two frames take at least a delta and two markers.
const MOST_POINTS: usize = 1 + (BLOCK_BYTES - HEADER_BYTES) / 3 * FRAME_LEN;

/// Compresses the points of one series as they arrive. See the [module](self) for an example.
#[derive(Clone, Debug)]
pub struct BlockWriter {
    block: [u8; BLOCK_BYTES],
    used: usize,
    /// The points in `block`; none if no block is open.
    count: u16,
    timestamps: Timestamps,
    values: Values,
    waiting: usize,
    waiting_timestamps: [u64; FRAME_LEN],
    waiting_values: [u64; FRAME_LEN],
}

impl Default for BlockWriter {
    fn default() -> Self {
        Self::new()
    }
}

impl BlockWriter {
    /// Starts a series.
    pub fn new() -> Self {
        Self {
            block: [0; _],
            used: 0,
            count: 0,
            timestamps: Timestamps::after(0),
            values: Values::after(0),
            waiting: 0,
            waiting_timestamps: [0; _],
            waiting_values: [0; _],
        }
    }

    /// Adds a point, and passes the block to `store` if it is now full. Timestamps may come in any
    /// order, but ascending ones take least room.
    pub fn push(&mut self, timestamp: i64, value: f64, store: &mut impl FnMut(&[u8; BLOCK_BYTES])) {
        if self.count == 0 {
            return self.open(timestamp as u64, value.to_bits());
        }
        self.waiting_timestamps[self.waiting] = timestamp as u64;
        self.waiting_values[self.waiting] = value.to_bits();
        self.waiting += 1;
        if self.waiting == FRAME_LEN && !self.append_waiting() {
            self.turn_over(store);
        }
    }

    /// Passes everything that is still held to `store`, in up to two blocks.
    pub fn finish(mut self, store: &mut impl FnMut(&[u8; BLOCK_BYTES])) {
        while self.waiting > 0 && !self.append_waiting() {
            self.turn_over(store);
        }
        if self.count > 0 {
            store(self.seal());
        }
    }

    fn open(&mut self, timestamp: u64, value: u64) {
        self.block[2..10].copy_from_slice(&timestamp.to_le_bytes());
        self.block[10..HEADER_BYTES].copy_from_slice(&value.to_le_bytes());
        (self.used, self.count) = (HEADER_BYTES, 1);
        (self.timestamps, self.values) = (Timestamps::after(timestamp), Values::after(value));
    }

    /// Returns whether the points fit. If not, the coders have run ahead and the block must end.
    fn append_waiting(&mut self) -> bool {
        let mut frames = [FrameBytes::new(), FrameBytes::new()];
        self.timestamps.encode(&self.waiting_timestamps[..self.waiting], &mut frames[0]);
        self.values.encode(&self.waiting_values[..self.waiting], &mut frames[1]);
        let frames = frames.each_ref().map(FrameBytes::as_slice);
        if self.used + frames[0].len() + frames[1].len() > BLOCK_BYTES {
            return false;
        }
        for frame in frames {
            self.block[self.used..][..frame.len()].copy_from_slice(frame);
            self.used += frame.len();
        }
        self.count += core::mem::take(&mut self.waiting) as u16;
        true
    }

    /// Stores the block, and opens the next with the first waiting point.
    fn turn_over(&mut self, store: &mut impl FnMut(&[u8; BLOCK_BYTES])) {
        store(self.seal());
        self.open(self.waiting_timestamps[0], self.waiting_values[0]);
        self.waiting_timestamps.rotate_left(1);
        self.waiting_values.rotate_left(1);
        self.waiting -= 1;
    }

    fn seal(&mut self) -> &[u8; BLOCK_BYTES] {
        self.block[..2].copy_from_slice(&self.count.to_le_bytes());
        self.block[self.used..].fill(0);
        &self.block
    }
}

/// The timestamps and values in a block that a [`BlockWriter`] stored.
pub fn read_block(block: &[u8; BLOCK_BYTES]) -> Result<Vec<(i64, f64)>> {
    let mut input = Cursor::new(block);
    let count = usize::from(u16::from_le_bytes(input.array()?));
    ensure((1..=MOST_POINTS).contains(&count), "no block holds that many points")?;
    let first = (u64::from_le_bytes(input.array()?), u64::from_le_bytes(input.array()?));
    let point = |(timestamp, value): (u64, u64)| (timestamp as i64, f64::from_bits(value));

    let (mut timestamps, mut values) = (Timestamps::after(first.0), Values::after(first.1));
    let mut points = Vec::with_capacity(count);
    points.push(point(first));
    let (mut timestamp_frame, mut value_frame) = ([0; FRAME_LEN], [0; FRAME_LEN]);
    while points.len() < count {
        let len = FRAME_LEN.min(count - points.len());
        timestamps.decode(&mut input, &mut timestamp_frame[..len])?;
        values.decode(&mut input, &mut value_frame[..len])?;
        points.extend(timestamp_frame.into_iter().zip(value_frame).take(len).map(point));
    }
    Ok(points)
}
