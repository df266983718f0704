//! Gathering bytes on the stack, to send them a few words at a time.

/// It is sent once it holds this many bytes.
const FULL: usize = 128;

/// The longest single field.
const SLACK: usize = 16;

pub(super) struct Packet<'a, F> {
    send: &'a mut F,
    bytes: [u8; FULL + SLACK],
    len: usize,
}

impl<'a, F: FnMut(&[u8])> Packet<'a, F> {
    #[inline(always)]
    pub fn new(send: &'a mut F) -> Self {
        Self { send, bytes: [0; _], len: 0 }
    }

    /// Appends the first `len` of `bytes`.
    #[inline(always)]
    pub fn put<const N: usize>(&mut self, bytes: [u8; N], len: usize) {
        if self.len >= FULL {
            (self.send)(&self.bytes[..self.len]);
            self.len = 0;
        }
        self.bytes[self.len..][..N].copy_from_slice(&bytes);
        self.len += len;
    }

    #[inline(always)]
    pub fn finish(self) {
        (self.send)(&self.bytes[..self.len]);
    }
}
