//! Which encoding a file's text is in.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Result, ensure};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use rayon::prelude::*;

use super::bytes::{BUFFER_BYTES, decompress, take};
use super::zeros::{are_in_text, is_line_end};

const PIECE_BYTES: u64 = 4 << 20;

/// Passes over the buffers that hold only ASCII, and tells whether that was all.
fn skip_ascii(bytes: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let buffered = bytes.fill_buf()?;
        let len = buffered.len();
        if len == 0 || !buffered.is_ascii() {
            return Ok(len == 0);
        }
        bytes.consume(len);
    }
}

/// On all cores, since nothing else can start until the encoding is known.
fn is_large_and_ascii(path: &Path) -> io::Result<bool> {
    let pieces = path.metadata()?.len().div_ceil(PIECE_BYTES);
    let is_ascii = |piece: u64| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(piece * PIECE_BYTES))?;
        skip_ascii(&mut BufReader::with_capacity(BUFFER_BYTES, file).take(PIECE_BYTES))
    };
    Ok(pieces > 1 && (0..pieces).into_par_iter().all(|piece| is_ascii(piece).unwrap_or(false)))
}

/// By the byte-order mark, or else by the first characters that are not ASCII.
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
        !part.contains(&0) || are_in_text(&part),
        "it holds zero bytes, but is not Parquet, Arrow or timepack; if it is text, add --encoding"
    );
    if part.is_ascii() && is_large_and_ascii(path)? {
        return Ok(UTF_8);
    }
    let mut foreign = Vec::new();
    loop {
        if part.is_ascii() {
            skip_ascii(&mut bytes)?;
            part = take(&mut bytes, BUFFER_BYTES as u64)?;
        }
        (&mut bytes).take(BUFFER_BYTES as u64).read_until(b'\n', &mut part)?;
        let is_cut =
            |error: std::str::Utf8Error| error.error_len().is_none() && part.len() > BUFFER_BYTES;
        if foreign.is_empty() && std::str::from_utf8(&part).err().is_none_or(is_cut) {
            return Ok(UTF_8);
        }
        let cells = part.split(|&byte| is_line_end(byte) || b",;\t".contains(&byte));
        foreign
            .extend(cells.filter(|cell| !cell.is_ascii()).flat_map(|cell| [cell, b"\n"]).flatten());
        part = take(&mut bytes, BUFFER_BYTES as u64)?;
        if part.is_empty() || foreign.len() > BUFFER_BYTES {
            return Ok(encoding_of(&foreign));
        }
    }
}

/// `text` is not all UTF-8. If much of it is, the rest is damage, which the reader will point out.
fn encoding_of(text: &[u8]) -> &'static Encoding {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in text.utf8_chunks() {
        valid += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    let legacy = guess_legacy(text);
    // Two-byte encodings spell some UTF-8 by chance, and Western text hardly any.
    let weight = if legacy == WINDOWS_1252 { 8 } else { 1 };
    if weight * valid >= invalid { UTF_8 } else { legacy }
}

fn guess_legacy(text: &[u8]) -> &'static Encoding {
    let byte_at = |at: usize| text.get(at).copied().unwrap_or(b' ');
    let is_alone = |at: usize| byte_at(at.wrapping_sub(1)).is_ascii() && byte_at(at + 1).is_ascii();
    // The signs in °C, µm and m³ say nothing of a language, and would pass for another's letters.
    let is_sign = |at: usize| match text[at] {
        0x80 | 0xa0 | 0xb0 | 0xb5 | 0xba => true,
        0xb2 | 0xb3 => byte_at(at.wrapping_sub(1)) == b'm' && !byte_at(at + 1).is_ascii_lowercase(),
        0xa3 | 0xb1 => {
            !byte_at(at + 1).is_ascii_alphabetic()
                && !byte_at(at.wrapping_sub(1)).is_ascii_alphabetic()
        }
        _ => false,
    };
    let letters: Vec<u8> = (0..text.len())
        .map(|at| if is_alone(at) && is_sign(at) { b' ' } else { text[at] })
        .collect();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&letters, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    // Other scripts come in whole words, where accents stand among ASCII letters.
    let foreign = || (0..text.len()).filter(|&at| !letters[at].is_ascii());
    let is_accents = 2 * foreign().filter(|&at| is_alone(at)).count() >= foreign().count();
    let decoded = guess.decode_without_bom_handling(&letters).0;
    let is_latin = decoded.chars().all(|letter| !letter.is_alphabetic() || letter < '\u{370}');
    let is_western = decoded == WINDOWS_1252.decode_without_bom_handling(&letters).0;
    if is_western || is_accents && !is_latin { WINDOWS_1252 } else { guess }
}
