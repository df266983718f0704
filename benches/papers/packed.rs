//! A whole series through one codec, with its answer checked.

use timepack_codecs::{
    CHUNK_LEN, Codec, Decoder, EncodeOptions, Encoded, Number, PAGE_LEN, Workspace, encode,
};

use crate::harness::Outcome;
use crate::harness::timing::best_seconds;

pub struct Packed<'a, T> {
    values: &'a [T],
    options: EncodeOptions,
    chunks: Vec<Encoded>,
}

impl<'a, T: Number> Packed<'a, T> {
    pub fn new(values: &'a [T], codec: Codec) -> Outcome<Self> {
        let mut options = EncodeOptions::default();
        options.codec = Some(codec);
        Self::with_options(values, options)
    }

    pub fn with_options(values: &'a [T], options: EncodeOptions) -> Outcome<Self> {
        let mut packed = Self { values, options, chunks: Vec::new() };
        packed.chunks = packed.encode(&mut Workspace::new())?;
        packed.check()?;
        Ok(packed)
    }

    /// Puts other bytes in place of each page, given its values.
    pub fn rewrite(&mut self, mut page_of: impl FnMut(&[T]) -> Vec<u8>) -> Outcome {
        let pages = self.chunks.iter_mut().flat_map(|chunk| &mut chunk.pages);
        pages.zip(self.values.chunks(PAGE_LEN)).for_each(|(page, values)| *page = page_of(values));
        self.check()
    }

    /// The bytes and values of each page.
    pub fn pages(&self) -> impl Iterator<Item = (&Vec<u8>, &[T])> {
        self.chunks.iter().flat_map(|chunk| &chunk.pages).zip(self.values.chunks(PAGE_LEN))
    }

    pub fn ratio(&self) -> f64 {
        size_of_val(self.values) as f64
            / self.chunks.iter().map(Encoded::size).sum::<usize>() as f64
    }

    /// Megabytes of values a second, page statistics included.
    pub fn encode_speed(&self) -> Outcome<f64> {
        let mut workspace = Workspace::new();
        speed(self.values, || self.encode(&mut workspace))
    }

    /// Megabytes of values a second.
    pub fn decode_speed(&self) -> Outcome<f64> {
        let (mut out, mut workspace) = (self.values.to_vec(), Workspace::new());
        speed(self.values, || self.decode(&mut out, &mut workspace))
    }

    fn encode(&self, workspace: &mut Workspace) -> Outcome<Vec<Encoded>> {
        let chunk = |values: &[T]| {
            let page_lens: Vec<usize> = values.chunks(PAGE_LEN).map(<[T]>::len).collect();
            Ok(encode(values, &page_lens, &self.options, workspace)?)
        };
        self.values.chunks(CHUNK_LEN).map(chunk).collect()
    }

    fn decode(&self, out: &mut [T], workspace: &mut Workspace) -> Outcome {
        for (chunk, out) in self.chunks.iter().zip(out.chunks_mut(CHUNK_LEN)) {
            let decoder = Decoder::new(chunk.codec, &chunk.header, workspace)?;
            for (page, out) in chunk.pages.iter().zip(out.chunks_mut(PAGE_LEN)) {
                decoder.decode(page, out, workspace)?;
            }
        }
        Ok(())
    }

    fn check(&self) -> Outcome {
        let mut out = vec![T::default(); self.values.len()];
        self.decode(&mut out, &mut Workspace::new())?;
        let same = out.iter().zip(self.values).all(|(got, want)| got.to_key() == want.to_key());
        verify(same, self.options.codec.map_or("a codec", Codec::name))
    }
}

/// The megabytes of `values` that `work` gets through in a second.
pub fn speed<T, R>(values: &[T], work: impl FnMut() -> Outcome<R>) -> Outcome<f64> {
    Ok(size_of_val(values) as f64 / best_seconds(work)? / 1e6)
}

pub fn verify(is_right: bool, who: &str) -> Outcome {
    if is_right { Ok(()) } else { Err(format!("{who} gave a wrong answer").into()) }
}
