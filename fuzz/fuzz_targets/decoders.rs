//! Every codec and mapping, on every SIMD path, given any header and page.
//!
//! An input is the codec, the number of values and the header's length, then the header and the page.

#![no_main]

use timepack_codecs::internal::wire::Cursor;
use timepack_codecs::internal::{KeySet, Mask};
use timepack_codecs::{Codec, Decoder, Number, PAGE_LEN, Result, SimdPath, Workspace};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    _ = run(&mut Cursor::new(input));
});

fn run(input: &mut Cursor) -> Result<()> {
    let (codec, len) = (Codec::from_id(input.byte()?)?, 1 + input.count(PAGE_LEN - 1)?);
    // Each ends at its last byte, so that the sanitizer sees any read beyond.
    let (header, page): (Box<[u8]>, Box<[u8]>) = (input.section()?.into(), input.rest().into());
    for path in SimdPath::available() {
        let workspace = &mut Workspace::with_simd(path);
        timepack_fuzz::with_number!(Cursor::new(&header).byte()?, |T| {
            read(&Decoder::<T>::new(codec, &header, workspace)?, &page, len, workspace)
        });
    }
    Ok(())
}

fn read<T: Number>(decoder: &Decoder<T>, page: &[u8], len: usize, workspace: &mut Workspace) {
    let mut values = vec![T::default(); len].into_boxed_slice();
    _ = decoder.decode(page, &mut values, workspace);
    let middle = values[len / 2].to_key();
    for keys in [(middle, middle), (middle, u64::MAX), (1, middle.max(1))] {
        _ = decoder.select(page, len, &decoder.filter(&KeySet::new([keys])), workspace);
    }
    for index in [0, len / 2, len - 1] {
        _ = decoder.get(page, len, index, workspace);
    }
    _ = decoder.gather(page, len, &Mask::of_range(len / 3..len), &mut values[len / 3..], workspace);
}
