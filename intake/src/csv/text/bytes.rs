//! A file's bytes as UTF-8, whatever its compression and encoding.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::Range;
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};

use super::zeros::{Zeros, is_line_end};
use crate::listener::{Meter, Metered};

pub const BUFFER_BYTES: usize = 1 << 18;

/// The most that a decoder writes for one character.
const LONGEST_LETTER: usize = 8;

const CACHE_LINE: usize = 64;

type Bytes = Box<dyn BufRead + Send>;

pub fn decompress(path: &Path, meter: Option<Meter>) -> io::Result<Bytes> {
    let mut file = BufReader::with_capacity(BUFFER_BYTES, Metered(File::open(path)?, meter));
    let bytes: Box<dyn Read + Send> = match file.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(zstd::Decoder::with_buffer(file)?)
        }
        _ => return Ok(Box::new(file)),
    };
    Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, bytes)))
}

pub fn take(bytes: &mut impl Read, most: u64) -> io::Result<Vec<u8>> {
    let mut taken = Vec::new();
    bytes.take(most).read_to_end(&mut taken)?;
    Ok(taken)
}

/// UTF-8 is passed on unchecked, so that its reader can name the line of a bad byte.
pub fn open(path: &Path, encoding: &'static Encoding, meter: Option<Meter>) -> io::Result<Text> {
    let mut bytes = decompress(path, meter)?;
    if encoding == UTF_8 {
        let head = Some(take(&mut bytes, 3)?).filter(|head| head != b"\xef\xbb\xbf");
        return Ok(Text::new(Box::new(Cursor::new(head.unwrap_or_default()).chain(bytes))));
    }
    let decoder = Some(encoding.new_decoder_with_bom_removal());
    Ok(Text::new(Box::new(Transcoder { bytes, decoder })))
}

/// A buffer that gives whole lines, unless one outgrows it, so that it can leave out a line that
/// zeros break off.
pub struct Text {
    source: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// What may be given out. The start of a further line follows it, up to `filled`.
    ready: Range<usize>,
    filled: usize,
    pub zeros: Zeros,
}

impl Text {
    fn new(source: Box<dyn Read + Send>) -> Self {
        // Reads of this size pass by the buffers of the source.
        let buffer = vec![0; 2 * BUFFER_BYTES + CACHE_LINE];
        Self { source, buffer, ready: 0..0, filled: 0, zeros: Zeros::default() }
    }

    fn refill(&mut self) -> io::Result<()> {
        // The rest of a line ends where a cache line does. AMD's CPUs copy from the kernel four
        // times more slowly to just past the start of a page.
        let rest = self.ready.end..self.filled;
        let start = (self.buffer.as_ptr().addr() + rest.len()).wrapping_neg() % CACHE_LINE;
        (self.filled, self.ready) = (start + rest.len(), start..start);
        self.buffer.copy_within(rest, start);
        loop {
            let room = self.buffer.len().min(self.filled + BUFFER_BYTES);
            let read = self.source.read(&mut self.buffer[self.filled..room])?;
            self.filled += read;
            let text = &mut self.buffer[start..self.filled];
            if memchr::memchr(0, text).is_some() {
                self.filled = start + self.zeros.take_out(text, read == 0);
            }
            let is_full = self.filled + LONGEST_LETTER > self.buffer.len();
            let text = &self.buffer[start..self.filled];
            self.ready.end = match text.iter().rposition(|&byte| is_line_end(byte)) {
                Some(last) if read > 0 => start + last + 1,
                None if read > 0 && !is_full => continue,
                _ => self.filled,
            };
            return Ok(());
        }
    }
}

impl BufRead for Text {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.ready.is_empty() {
            self.refill()?;
        }
        Ok(&self.buffer[self.ready.clone()])
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.ready.start += len;
    }
}

impl Read for Text {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}

/// Fails on malformed input, where the ready-made adaptors would replace it.
struct Transcoder {
    bytes: Bytes,
    /// `None` after the end.
    decoder: Option<Decoder>,
}

impl Read for Transcoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let input = self.bytes.fill_buf()?;
            let is_last = input.is_empty();
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(input, out, is_last);
            self.bytes.consume(read);
            match result {
                DecoderResult::Malformed(..) => {
                    return Err(io::Error::other(format!(
                        "it is not valid {}; name its encoding with --encoding",
                        decoder.encoding().name()
                    )));
                }
                DecoderResult::InputEmpty if is_last => self.decoder = None,
                _ => {}
            }
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
