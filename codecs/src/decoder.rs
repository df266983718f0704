//! Reading pages: whole, in part, or only to ask which values match.

use alloc::boxed::Box;
use alloc::vec;
use core::fmt;
use core::marker::PhantomData;

use crate::base::error::ensure;
use crate::base::wire::Cursor;
use crate::base::workspace::Scratch;
use crate::base::{KeySet, Mask};
use crate::mapping::patches::Patches;
use crate::mapping::{Dictionary, Mapping, restore};
use crate::scheme::PageReader;
use crate::{CHUNK_LEN, Codec, Error, Number, PAGE_LEN, Result, Workspace};

/// One direct access costs about as much as decoding this many values.
const ACCESS_COST: usize = 96;

/// Reads the pages of one chunk of `T`.
///
/// A page does not record how many values it holds: the caller passes the `len` it was encoded with.
pub struct Decoder<T> {
    codec: Codec,
    mapping: Mapping,
    reader: Box<dyn PageReader>,
    values: PhantomData<T>,
}

/// A [`KeySet`] moved onto the codes of one [`Decoder`].
#[derive(Clone, Debug)]
pub struct Filter {
    keys: KeySet,
    codes: KeySet,
}

impl<T> fmt::Debug for Decoder<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Decoder").field("codec", &self.codec).finish_non_exhaustive()
    }
}

impl<T: Number> Decoder<T> {
    /// Prepares to read the chunk that has this codec and header.
    pub fn new(codec: Codec, header: &[u8], workspace: &mut Workspace) -> Result<Self> {
        Self::open(codec, header, Some(workspace))
    }

    /// `workspace` is needed only for a dictionary, so one that is `None` forbids ranks.
    fn open(codec: Codec, header: &[u8], workspace: Option<&mut Workspace>) -> Result<Self> {
        let mut input = Cursor::new(header);
        ensure(input.byte()? == T::TYPE as u8, "the chunk holds another type of number")?;
        let read_dictionary =
            workspace.map(|workspace| |input: &mut Cursor| Self::read_dictionary(input, workspace));
        let mapping = Mapping::read::<T>(&mut input, read_dictionary)?;
        Ok(Self { codec, mapping, reader: codec.scheme.open(input.rest())?, values: PhantomData })
    }

    fn read_dictionary(input: &mut Cursor, workspace: &mut Workspace) -> Result<Dictionary> {
        let mut values = vec![T::default(); input.count(CHUNK_LEN)?];
        ensure(!values.is_empty(), "a dictionary is empty")?;
        let decoder = Self::open(Codec::from_id(input.byte()?)?, input.section()?, None)?;
        let work = workspace.scratch.work;
        for page in values.chunks_mut(PAGE_LEN) {
            decoder.decode(input.section()?, page, workspace)?;
        }
        workspace.scratch.work = work;
        Ok(Dictionary::of(values))
    }

    /// Decodes a page into `out`, whose length is the page's.
    pub fn decode(&self, page: &[u8], out: &mut [T], workspace: &mut Workspace) -> Result<()> {
        let len = out.len();
        if len == 0 {
            return Ok(());
        }
        let (patches, body) = self.split(page, len)?;
        let Workspace { codes, scratch } = workspace;
        if let (Some(origin), Some(shorts)) =
            (self.mapping.plain_origin(), T::tagged(out).short_integers())
            && !patches.has_corrections()
            && self.reader.decode_short(body, origin, shorts, scratch)?
        {
            scratch.work.pages_decoded += 1;
        } else {
            let (codes, simd) = (&mut codes.get()[..len], scratch.simd);
            decode_codes(self.reader.as_ref(), body, codes, scratch)?;
            let corrections = patches.corrections(len, scratch)?;
            restore(&self.mapping, codes, corrections.as_deref(), T::tagged(out), simd);
        }
        patches.for_each_exception(len, |position, key| out[position] = T::from_key(key))
    }

    /// The value at `index`, by direct access if the codec has it.
    #[inline]
    pub fn get(
        &self,
        page: &[u8],
        len: usize,
        index: usize,
        workspace: &mut Workspace,
    ) -> Result<T> {
        let (patches, body) = self.split(page, len)?;
        if index >= len {
            return Err(Error::InvalidArgument("the index is past the end of the page"));
        }
        if !patches.touch(len, index)?
            && let Some(code) = self.reader.get(body, len, index, workspace.scratch.simd)?
        {
            workspace.scratch.work.values_accessed += 1;
            return Ok(T::from_key(self.mapping.key_of(code, T::TYPE)));
        }
        let mut value = [T::default()];
        self.gather(page, len, &Mask::of_range(index..index + 1), &mut value, workspace)?;
        Ok(value[0])
    }

    /// Decodes the values at the `wanted` positions into `out`, which has room for exactly those.
    #[doc(hidden)]
    pub fn gather(
        &self,
        page: &[u8],
        len: usize,
        wanted: &Mask,
        out: &mut [T],
        workspace: &mut Workspace,
    ) -> Result<()> {
        if wanted.count() != out.len() || wanted.span().end > len {
            return Err(Error::InvalidArgument(
                "the wanted positions do not fit the page or the output",
            ));
        }
        if out.is_empty() || out.len() == len {
            return self.decode(page, out, workspace);
        }
        let (patches, body) = self.split(page, len)?;
        gather_codes(self.reader.as_ref(), body, len, wanted, out.len(), workspace)?;
        let simd = workspace.scratch.simd;
        let mut corrections = patches.corrections(len, &mut workspace.scratch)?;
        if let Some(corrections) = &mut corrections {
            wanted.compact(corrections);
        }
        restore(
            &self.mapping,
            &workspace.codes.get()[..out.len()],
            corrections.as_deref(),
            T::tagged(out),
            simd,
        );
        patches.for_each_exception(len, |position, key| {
            if wanted.contains(position) {
                out[wanted.rank(position)] = T::from_key(key);
            }
        })
    }

    /// Prepares `keys` for [`Decoder::select`].
    #[doc(hidden)]
    pub fn filter(&self, keys: &KeySet) -> Filter {
        let key_of = |code| self.mapping.key_of(code, T::TYPE);
        let codes =
            self.mapping.keeps_order().then(|| keys.preimage(self.mapping.greatest_code, key_of));
        let codes = codes.unwrap_or_default();
        Filter { keys: keys.clone(), codes }
    }

    /// The positions of the values whose keys are in `filter`, by search if the codec has it.
    #[doc(hidden)]
    pub fn select(
        &self,
        page: &[u8],
        len: usize,
        filter: &Filter,
        workspace: &mut Workspace,
    ) -> Result<Mask> {
        if len == 0 {
            return Ok(Mask::EMPTY);
        }
        let (patches, body) = self.split(page, len)?;
        let simd = workspace.scratch.simd;
        // A correction can carry a value across a bound, so codes do not settle the question.
        if patches.has_corrections() || !self.mapping.keeps_order() {
            let mut values = vec![T::default(); len];
            self.decode(page, &mut values, workspace)?;
            let keys = &mut workspace.codes.get()[..len];
            T::to_keys(&values, keys, simd);
            return Ok(filter.keys.matches(keys, simd));
        }
        let Workspace { codes, scratch } = workspace;
        let mut mask = match self.reader.select(body, len, &filter.codes, scratch)? {
            Some(mask) => {
                scratch.work.pages_searched += 1;
                mask
            }
            None => {
                let codes = &mut codes.get()[..len];
                decode_codes(self.reader.as_ref(), body, codes, scratch)?;
                filter.codes.matches(codes, simd)
            }
        };
        patches.for_each_exception(len, |position, key| {
            mask.set(position, filter.keys.contains(key))
        })?;
        Ok(mask)
    }

    /// Frees the decoded chunk that [`Codec::STRIDE`] keeps between calls.
    #[doc(hidden)]
    pub fn release(&self) {
        self.reader.release();
    }

    #[inline]
    fn split<'a>(&self, page: &'a [u8], len: usize) -> Result<(Patches<'a>, &'a [u8])> {
        if len > PAGE_LEN {
            return Err(Error::InvalidArgument("no page holds that many values"));
        }
        Patches::split(page, self.mapping.patched)
    }
}

#[inline]
fn decode_codes(
    reader: &dyn PageReader,
    body: &[u8],
    codes: &mut [u64],
    scratch: &mut Scratch,
) -> Result<()> {
    reader.decode(body, codes, scratch)?;
    scratch.work.pages_decoded += u64::from(!reader.unpacks_whole_chunk());
    Ok(())
}

/// Leaves the codes at the `count` `wanted` positions at the front of `workspace.codes`.
fn gather_codes(
    reader: &dyn PageReader,
    body: &[u8],
    len: usize,
    wanted: &Mask,
    count: usize,
    workspace: &mut Workspace,
) -> Result<()> {
    let Workspace { codes, scratch } = workspace;
    let (codes, span) = (&mut codes.get()[..len], wanted.span());
    // A dense stretch is best decoded as a range; failing that, direct access competes with the page.
    let is_sparse = count * ACCESS_COST <= span.len() + ACCESS_COST;
    if is_sparse && access_each(reader, body, wanted, codes, scratch)? {
        return Ok(());
    }
    let is_range = count == span.len();
    let target = if is_range { 0..count } else { span.clone() };
    if reader.decode_range(body, len, span.start, &mut codes[target.clone()], scratch)? {
        scratch.work.values_accessed += span.len() as u64;
        if is_range {
            return Ok(());
        }
    } else if reader.decode_through(body, len, span.start, &mut codes[target], scratch)? {
        scratch.work.pages_decoded += 1;
        if is_range {
            return Ok(());
        }
    } else if !is_sparse
        && count * ACCESS_COST <= len
        && access_each(reader, body, wanted, codes, scratch)?
    {
        return Ok(());
    } else {
        decode_codes(reader, body, codes, scratch)?;
    }
    wanted.compact(codes);
    Ok(())
}

/// Returns whether the codec has direct access. `codes` is as long as the page.
fn access_each(
    reader: &dyn PageReader,
    body: &[u8],
    wanted: &Mask,
    codes: &mut [u64],
    scratch: &mut Scratch,
) -> Result<bool> {
    let len = codes.len();
    for (code, position) in codes.iter_mut().zip(wanted.positions()) {
        let Some(found) = reader.get(body, len, position, scratch.simd)? else { return Ok(false) };
        *code = found;
        scratch.work.values_accessed += 1;
    }
    Ok(true)
}
