//! Damaged bytes may give wrong numbers, which checksums catch, but never a panic.

use timepack_codecs::internal::{KeySet, Mask};
use timepack_codecs::{Codec, Decoder, Number, Result, SimdPath, Workspace, encode};

use crate::series::{Shape, words};
use crate::suite::with_codec;

const LEN: usize = 300;

fn read_everything<T: Number>(
    codec: Codec,
    header: &[u8],
    page: &[u8],
    probe: T,
    workspace: &mut Workspace,
) -> Result<()> {
    let decoder = Decoder::<T>::new(codec, header, workspace)?;
    let filter = decoder.filter(&KeySet::new([(probe.to_key(), u64::MAX - 1)]));
    let results = [
        decoder.get(page, LEN, LEN / 2, workspace).map(drop),
        decoder.get(page, LEN, LEN - 1, workspace).map(drop),
        decoder.select(page, LEN, &filter, workspace).map(drop),
        decoder.gather(page, LEN, &Mask::of_range(90..200), &mut [T::default(); 110], workspace),
        decoder.decode(page, &mut [T::default(); LEN], workspace),
    ];
    results.into_iter().collect()
}

fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let altered = (0..bytes.len()).flat_map(move |at| {
        [bytes[at] ^ 1, bytes[at] ^ 0x40, 0, 0xff]
            .map(|byte| [&bytes[..at], &[byte], &bytes[at + 1..]].concat())
    });
    (0..bytes.len()).map(|len| bytes[..len].to_vec()).chain(altered)
}

fn sweep<T: Number>(values: &[T]) {
    for workspace in &mut SimdPath::available().map(Workspace::with_simd).collect::<Vec<_>>() {
        for &codec in Codec::ALL {
            // Repeating the page makes tables and dictionaries worth storing.
            let Ok(encoded) = encode(&values.repeat(8), &[LEN; 8], &with_codec(codec), workspace)
            else {
                continue;
            };
            let (header, page, probe) = (&encoded.header, &encoded.pages[0], values[LEN / 3]);
            read_everything(codec, header, page, probe, workspace).unwrap();
            let mut refused = damaged(header)
                .filter(|header| read_everything(codec, header, page, probe, workspace).is_err())
                .count();
            refused += damaged(page)
                .filter(|page| read_everything(codec, header, page, probe, workspace).is_err())
                .count();
            assert!(refused >= page.len() / 2, "{codec:?} accepts truncated pages");
        }
    }
}

/// Damages the header, and the first page, of a chunk of `values` in short pages.
pub fn sweep_with<T: Number>(values: &[T], codec: Codec) {
    let (pages, probe) = (values.len() / LEN, values[LEN / 3]);
    let mut options = with_codec(codec);
    options.searchable = true;
    for workspace in &mut SimdPath::available().map(Workspace::with_simd).collect::<Vec<_>>() {
        let encoded =
            encode(&values[..pages * LEN], &vec![LEN; pages], &options, workspace).unwrap();
        let (header, page) = (&encoded.header, &encoded.pages[0]);
        read_everything(codec, header, page, probe, workspace).unwrap();
        for header in damaged(header) {
            _ = read_everything(codec, &header, page, probe, workspace);
        }
        let refused = damaged(page)
            .filter(|page| read_everything(codec, header, page, probe, workspace).is_err());
        assert!(refused.count() >= page.len() / 2, "{codec:?} accepts truncated pages");
    }
}

#[test]
fn integers() {
    for (shape, width) in [
        (Shape::Walk, 4),
        (Shape::Ticks, 9),
        (Shape::Bursts, 40),
        (Shape::Clock, 20),
        (Shape::FewValues, 50),
        (Shape::Wave, 24),
    ] {
        sweep(&words(shape, width, LEN, 3));
    }
}

#[test]
fn curves() {
    sweep(&crate::schemes::neats::curves(LEN, 37));
}

#[test]
fn floats_with_patches() {
    let value = |index: usize| if index % 50 == 7 { f64::NAN } else { index as f64 * 0.1 };
    sweep(&(0..LEN).map(value).collect::<Vec<_>>());
    sweep(&(0..LEN).map(|index| value(index) as f32).collect::<Vec<_>>());
}
