//! A file's bytes as UTF-8, whatever its compression and encoding.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Result, ensure};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::listener::{Meter, Metered};

const BUFFER_BYTES: usize = 1 << 18;

pub type Text = Box<dyn BufRead + Send>;

fn decompress(path: &Path, meter: Option<Meter>) -> io::Result<Text> {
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

fn take(bytes: &mut Text, most: u64) -> io::Result<Vec<u8>> {
    let mut taken = Vec::new();
    bytes.take(most).read_to_end(&mut taken)?;
    Ok(taken)
}

/// By the byte-order mark, or else by the first character that is not ASCII.
pub fn detect_encoding(path: &Path) -> Result<&'static Encoding> {
    let mut bytes = decompress(path, None)?;
    let mut part = take(&mut bytes, BUFFER_BYTES as u64)?;
    ensure!(
        !part.starts_with(b"\xff\xfe\0\0") && !part.starts_with(b"\0\0\xfe\xff"),
        "it is UTF-32 text; save it as UTF-8"
    );
    if let Some((encoding, _)) = Encoding::for_bom(&part) {
        return Ok(encoding);
    }
    let zeros = |first: usize| part.iter().skip(first).step_by(2).filter(|&&b| b == 0).count();
    for (encoding, high, low) in [(UTF_16LE, zeros(1), zeros(0)), (UTF_16BE, zeros(0), zeros(1))] {
        if 4 * high > part.len() && 16 * low < high {
            return Ok(encoding);
        }
    }
    ensure!(
        !part.contains(&0),
        "it holds zero bytes, but is not Parquet, Arrow or timepack; if it is text, add --encoding"
    );
    if part.is_ascii() {
        while let buffered @ [_, ..] = bytes.fill_buf()?
            && buffered.is_ascii()
        {
            let len = buffered.len();
            bytes.consume(len);
        }
        part = take(&mut bytes, BUFFER_BYTES as u64)?;
    }
    part.extend(take(&mut bytes, 3)?);
    let is_utf8 = std::str::from_utf8(&part)
        .map_or_else(|error| !part[..error.valid_up_to()].is_ascii(), |_| true);
    Ok(if is_utf8 { UTF_8 } else { WINDOWS_1252 })
}

/// UTF-8 is passed on unchecked, so that its reader can name the line of a bad byte.
pub fn open(path: &Path, encoding: &'static Encoding, meter: Option<Meter>) -> io::Result<Text> {
    let mut bytes = decompress(path, meter)?;
    if encoding == UTF_8 {
        let head = Some(take(&mut bytes, 3)?).filter(|head| head != b"\xef\xbb\xbf");
        return Ok(Box::new(Cursor::new(head.unwrap_or_default()).chain(bytes)));
    }
    let decoder = Some(encoding.new_decoder_with_bom_removal());
    Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, Transcoder { bytes, decoder })))
}

/// Fails on malformed input, where the ready-made adaptors would replace it.
struct Transcoder {
    bytes: Text,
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
