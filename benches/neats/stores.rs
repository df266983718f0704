//! A series in compressed form, behind one interface for every contender.

use pco::ChunkConfig;
use pco::standalone::{simple_compress, simple_decompress_into};
use timepack_codecs::internal::{KeySet, Mask};
use timepack_codecs::{
    CHUNK_LEN, Codec, Decoder, EncodeOptions, Encoded, PAGE_LEN, Workspace, encode,
};

use crate::harness::Outcome;

/// The paper gives compressors without direct access blocks of this many values.
const BLOCK_LEN: usize = 1000;
const BLOCK_POINTER_BYTES: usize = 4;
const ZSTD_LEVEL: i32 = 3;

#[derive(Clone, Copy)]
pub enum Contender {
    Timepack(Codec),
    Pco,
    Zstd,
}

impl Contender {
    pub fn name(self) -> &'static str {
        match self {
            Self::Timepack(codec) => codec.name(),
            Self::Pco => "pco",
            Self::Zstd => "zstd",
        }
    }

    pub fn compress(self, values: &[f64]) -> Outcome<Box<dyn Store>> {
        let mut blocks = Vec::new();
        let zstd = match self {
            Self::Timepack(codec) => {
                let mut options = EncodeOptions::default();
                options.codec = Some(codec);
                return Ok(Box::new(Chunks::with_options(values, &options)?));
            }
            Self::Pco => {
                for block in values.chunks(BLOCK_LEN) {
                    blocks.push(simple_compress(block, &ChunkConfig::default())?);
                }
                None
            }
            Self::Zstd => {
                let mut compressor = zstd::bulk::Compressor::new(ZSTD_LEVEL)?;
                for block in values.chunks(BLOCK_LEN) {
                    blocks.push(compressor.compress(bytemuck::cast_slice(block))?);
                }
                Some(zstd::bulk::Decompressor::new()?)
            }
        };
        Ok(Box::new(Blocks { blocks, len: values.len(), zstd, buffer: vec![0.0; BLOCK_LEN] }))
    }
}

pub trait Store {
    fn bytes(&self) -> usize;

    /// Fills `out` with the values from row `start`.
    fn read(&mut self, start: usize, out: &mut [f64]) -> Outcome;

    fn get(&mut self, row: usize) -> Outcome<f64> {
        let mut value = [0.0];
        self.read(row, &mut value)?;
        Ok(value[0])
    }
}

/// Chunks whose decoders stay open, as they do in a scan.
pub struct Chunks {
    chunks: Vec<(Encoded, Decoder<f64>)>,
    len: usize,
    workspace: Workspace,
}

impl Chunks {
    pub fn new(
        values: &[f64],
        encode: impl Fn(&[f64], &[usize], &mut Workspace) -> timepack_codecs::Result<Encoded>,
    ) -> Outcome<Self> {
        let (mut chunks, mut workspace) = (Vec::new(), Workspace::new());
        for chunk in values.chunks(CHUNK_LEN) {
            let page_lens: Vec<usize> = chunk.chunks(PAGE_LEN).map(<[f64]>::len).collect();
            let encoded = encode(chunk, &page_lens, &mut workspace)?;
            let decoder = Decoder::new(encoded.codec, &encoded.header, &mut workspace)?;
            chunks.push((encoded, decoder));
        }
        Ok(Self { chunks, len: values.len(), workspace })
    }

    pub fn with_options(values: &[f64], options: &EncodeOptions) -> Outcome<Self> {
        Self::new(values, |chunk, page_lens, workspace| {
            encode(chunk, page_lens, options, workspace)
        })
    }

    /// How many values have a key of at least `least`. As in a scan, statistics settle what they can.
    pub fn count_from(&mut self, least: u64) -> Outcome<usize> {
        let (keys, mut count) = (KeySet::new([(least, u64::MAX)]), 0);
        let mut lens = (0..self.len).step_by(PAGE_LEN).map(|row| unit_len(row, PAGE_LEN, self.len));
        for (encoded, decoder) in &self.chunks {
            let mut filter = None;
            for ((page, stats), len) in encoded.pages.iter().zip(&encoded.stats).zip(&mut lens) {
                count += match stats.bounds.and_then(|(low, high)| keys.covers(low, high)) {
                    Some(all) => len * usize::from(all),
                    None => {
                        let filter = filter.get_or_insert_with(|| decoder.filter(&keys));
                        decoder.select(page, len, filter, &mut self.workspace)?.count()
                    }
                };
            }
        }
        Ok(count)
    }
}

/// The length of the page or block that holds `row`.
fn unit_len(row: usize, unit: usize, len: usize) -> usize {
    unit.min(len - row / unit * unit)
}

impl Store for Chunks {
    fn bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.0.size()).sum()
    }

    fn read(&mut self, mut row: usize, mut out: &mut [f64]) -> Outcome {
        while !out.is_empty() {
            let (encoded, decoder) = &self.chunks[row / CHUNK_LEN];
            let page = &encoded.pages[row % CHUNK_LEN / PAGE_LEN];
            let len = unit_len(row, PAGE_LEN, self.len);
            let wanted = row % PAGE_LEN..len.min(row % PAGE_LEN + out.len());
            let part;
            (part, out) = out.split_at_mut(wanted.len());
            row += wanted.len();
            decoder.gather(page, len, &Mask::of_range(wanted), part, &mut self.workspace)?;
        }
        Ok(())
    }

    fn get(&mut self, row: usize) -> Outcome<f64> {
        let (encoded, decoder) = &self.chunks[row / CHUNK_LEN];
        let page = &encoded.pages[row % CHUNK_LEN / PAGE_LEN];
        let len = unit_len(row, PAGE_LEN, self.len);
        Ok(decoder.get(page, len, row % PAGE_LEN, &mut self.workspace)?)
    }
}

struct Blocks {
    blocks: Vec<Vec<u8>>,
    len: usize,
    /// `None` for pco.
    zstd: Option<zstd::bulk::Decompressor<'static>>,
    buffer: Vec<f64>,
}

impl Store for Blocks {
    fn bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.len() + BLOCK_POINTER_BYTES).sum()
    }

    fn read(&mut self, mut row: usize, mut out: &mut [f64]) -> Outcome {
        while !out.is_empty() {
            let (block, len) = (&self.blocks[row / BLOCK_LEN], unit_len(row, BLOCK_LEN, self.len));
            let wanted = row % BLOCK_LEN..len.min(row % BLOCK_LEN + out.len());
            let part;
            (part, out) = out.split_at_mut(wanted.len());
            row += wanted.len();
            let is_whole = wanted.len() == len;
            let target = if is_whole { &mut *part } else { &mut self.buffer[..len] };
            match &mut self.zstd {
                Some(zstd) => {
                    zstd.decompress_to_buffer(block, bytemuck::cast_slice_mut::<f64, u8>(target))?;
                }
                None => {
                    simple_decompress_into(block, target)?;
                }
            }
            if !is_whole {
                part.copy_from_slice(&self.buffer[wanted]);
            }
        }
        Ok(())
    }
}
