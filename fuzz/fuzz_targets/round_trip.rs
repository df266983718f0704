//! Any values come back with the same bits from every codec and level.
//!
//! An input is the codec or level, the number type, and the values, or their steps if the type's
//! top bit is set.

#![no_main]

use bytemuck::{Pod, cast_slice, pod_collect_to_vec};
use timepack_codecs::{
    Codec, Decoder, EncodeOptions, Error, Level, Number, PAGE_LEN, SimdPath, Workspace, encode,
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, tag, bytes @ ..] = input else { return };
    let mut options = EncodeOptions::default();
    options.codec = Codec::ALL.get(usize::from(choice & 31)).copied();
    options.level = Level::ALL[usize::from(choice >> 5 & 3)];
    options.searchable = choice & 128 != 0;
    timepack_fuzz::with_number!(tag & 127, |T| check::<T>(&values(bytes, tag & 128 != 0), &options))
});

fn values<T: Number + Pod>(bytes: &[u8], are_steps: bool) -> Vec<T> {
    if !are_steps {
        return pod_collect_to_vec(&bytes[..bytes.len() / size_of::<T>() * size_of::<T>()]);
    }
    let walk = |total: &mut i64, &step: &u8| {
        *total += i64::from(step as i8).pow(3);
        Some(if T::TYPE.is_float() {
            T::from_f64(*total as f64 / 100.0)
        } else {
            T::from_word(*total as u64)
        })
    };
    bytes.iter().scan(0, walk).collect()
}

fn check<T: Number + Pod>(values: &[T], options: &EncodeOptions) {
    let values = &values[..values.len().min(PAGE_LEN)];
    let encoded = match encode(values, &[values.len()], options, &mut Workspace::new()) {
        Err(Error::Declined(_)) if options.codec.is_some() => return,
        encoded => encoded.unwrap(),
    };
    let page: Box<[u8]> = encoded.pages[0].as_slice().into();
    for path in SimdPath::available() {
        let (workspace, mut back) =
            (&mut Workspace::with_simd(path), vec![T::default(); values.len()]);
        let decoder = Decoder::<T>::new(encoded.codec, &encoded.header, workspace).unwrap();
        decoder.decode(&page, &mut back, workspace).unwrap();
        assert_eq!(cast_slice::<T, u8>(&back), cast_slice::<T, u8>(values));
        if let Some(last) = values.last() {
            let got = decoder.get(&page, values.len(), values.len() - 1, workspace).unwrap();
            assert_eq!(got.to_key(), last.to_key());
        }
    }
}
