//! Bytes that arrive in pieces, as whole numbered lines.

use std::collections::VecDeque;
use std::io::{self, Write};

use anyhow::{Context, Result};
use encoding_rs::{Decoder, Encoding, UTF_8};
use flate2::write::MultiGzDecoder;
use zstd::stream::{raw, zio};

use crate::csv::text::rows::LONGEST_ROW;

/// What one piece of a compressed feed may expand to.
const MOST_EXPANDED: usize = 1 << 30;
const MAGIC_BYTES: usize = 4;

pub struct Line {
    pub number: u64,
    /// Without its end; or why it cannot be read.
    pub text: Result<String, &'static str>,
    /// Whether a carriage return ended it, which a quoted cell keeps.
    pub has_return: bool,
}

#[derive(Default)]
struct Expanded(Vec<u8>);

impl Write for Expanded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() > MOST_EXPANDED {
            return Err(io::Error::other("it expands to over 1 GiB between two flushes"));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

enum Compression {
    /// The first bytes, too few to tell by.
    Unknown(Vec<u8>),
    None,
    Gzip(Box<MultiGzDecoder<Expanded>>),
    Zstd(zio::Writer<Expanded, raw::Decoder<'static>>),
}

impl Compression {
    fn expand(&mut self, bytes: &[u8], is_last: bool) -> io::Result<Vec<u8>> {
        let expanded = match self {
            Self::None => return Ok(bytes.to_vec()),
            Self::Unknown(head) => {
                head.extend(bytes);
                if head.len() < MAGIC_BYTES && !is_last {
                    return Ok(Vec::new());
                }
                let head = std::mem::take(head);
                *self = match head[..] {
                    [0x1f, 0x8b, ..] => Self::Gzip(MultiGzDecoder::new(Expanded::default()).into()),
                    [0x28, 0xb5, 0x2f, 0xfd, ..] => {
                        Self::Zstd(zio::Writer::new(Expanded::default(), raw::Decoder::new()?))
                    }
                    _ => Self::None,
                };
                return self.expand(&head, is_last);
            }
            Self::Gzip(gzip) => {
                gzip.write_all(bytes).and_then(|()| gzip.flush())?;
                gzip.get_mut()
            }
            Self::Zstd(zstd) => {
                zstd.write_all(bytes).and_then(|()| zstd.flush())?;
                zstd.writer_mut()
            }
        };
        Ok(std::mem::take(&mut expanded.0))
    }

    fn has_ended(&mut self) -> bool {
        match self {
            Self::Gzip(gzip) => gzip.try_finish().is_ok(),
            Self::Zstd(zstd) => zstd.finish().is_ok(),
            Self::Unknown(_) | Self::None => true,
        }
    }
}

pub struct Lines {
    compression: Compression,
    encoding: Option<&'static Encoding>,
    /// Only for text that is not UTF-8.
    decoder: Option<Decoder>,
    has_started: bool,
    partial: Vec<u8>,
    is_after_return: bool,
    count: u64,
    /// Whether the feed stops before its end.
    pub is_cut: bool,
    /// Those that are whole, and not yet taken.
    pub whole: VecDeque<Line>,
}

impl Lines {
    pub fn new(encoding: Option<&'static Encoding>) -> Self {
        Self {
            compression: Compression::Unknown(Vec::new()),
            encoding,
            decoder: None,
            has_started: false,
            partial: Vec::new(),
            is_after_return: false,
            count: 0,
            is_cut: false,
            whole: VecDeque::new(),
        }
    }

    pub fn add(&mut self, bytes: &[u8], is_last: bool) -> Result<()> {
        let bytes = self.compression.expand(bytes, is_last).context("it cannot be decompressed")?;
        self.is_cut |= is_last && !self.compression.has_ended();
        let text = self.decode(bytes, is_last)?;
        for piece in text.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
            let has_return = piece.ends_with(b"\r");
            if std::mem::replace(&mut self.is_after_return, has_return) && piece == b"\n" {
                continue;
            }
            let is_whole = has_return || piece.ends_with(b"\n");
            if self.partial.len() <= LONGEST_ROW {
                self.partial.extend(&piece[..piece.len() - usize::from(is_whole)]);
            }
            if is_whole {
                self.end_line(has_return);
            }
        }
        if is_last && !self.partial.is_empty() {
            self.end_line(false);
            // It may look whole, with a wrong last value.
            if let Some(last) = self.whole.back_mut().filter(|_| self.is_cut) {
                last.text = Err("it had not ended");
            }
        }
        Ok(())
    }

    fn decode(&mut self, bytes: Vec<u8>, is_last: bool) -> Result<Vec<u8>> {
        if !self.has_started && !bytes.is_empty() {
            self.has_started = true;
            let encoding = self.encoding.or(Encoding::for_bom(&bytes).map(|marked| marked.0));
            self.decoder = encoding.filter(|&own| own != UTF_8).map(Encoding::new_decoder);
        }
        let Some(decoder) = &mut self.decoder else { return Ok(bytes) };
        let room = decoder.max_utf8_buffer_length(bytes.len()).context("too much came at once")?;
        let mut text = String::with_capacity(room);
        _ = decoder.decode_to_string(&bytes, &mut text, is_last);
        Ok(text.into_bytes())
    }

    fn end_line(&mut self, has_return: bool) {
        self.count += 1;
        let text = match String::from_utf8(std::mem::take(&mut self.partial)) {
            Ok(text) if text.len() > LONGEST_ROW => Err("it is over 64 MiB"),
            Ok(text) if self.decoder.is_some() && text.contains(char::REPLACEMENT_CHARACTER) => {
                Err("it is not valid in the feed's encoding (--encoding)")
            }
            // A logger that restarts may send its mark again, or zeros.
            Ok(text) if text.starts_with(['\u{feff}', '\0']) => {
                Ok(text.trim_start_matches(['\u{feff}', '\0']).to_owned())
            }
            Ok(text) => Ok(text),
            Err(_) => Err("it is not UTF-8 (--encoding)"),
        };
        self.whole.push_back(Line { number: self.count, text, has_return });
    }
}
