//! Pages of numbers with nulls.
//!
//! Only values that are not null are stored. A page with some nulls opens with the mask of its
//! valid rows. A page whose values are all the same stores none: its statistics say it all.

use std::any::Any;

use arrow::array::NullBufferBuilder;
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::ArrowNativeType;
use timepack_codecs::internal::wire::Cursor;
use timepack_codecs::internal::{Filter, KeySet, Mask, NumberType};
use timepack_codecs::{Codec, Decoder, EncodeOptions, Number, Workspace};

use super::contents::{Contents, Layout};
use super::kind::with_number;
use super::selection::{PageRows, mask_of};
use super::stats::Stats;
use super::workspace::with_workspace;
use crate::Result;
use crate::error::ensure;

pub(crate) fn encode<T: Number>(
    pages: &[(&[T], Option<&NullBuffer>)],
    options: &EncodeOptions,
) -> Result<Contents> {
    let mut values = Vec::with_capacity(pages.iter().map(|page| page.0.len()).sum());
    let mut lens = Vec::with_capacity(pages.len());
    for &(page, nulls) in pages {
        match nulls {
            Some(nulls) => nulls
                .valid_slices()
                .for_each(|(start, end)| values.extend_from_slice(&page[start..end])),
            None => values.extend_from_slice(page),
        }
        lens.push(page.len() - nulls.map_or(0, NullBuffer::null_count));
    }
    let encoded =
        with_workspace(|workspace| timepack_codecs::encode(&values, &lens, options, workspace))?;

    let (mut bodies, mut stats) = (encoded.pages, Vec::with_capacity(pages.len()));
    for (index, &(page, nulls)) in pages.iter().enumerate() {
        let page_stats =
            Stats::of_page(page.len(), page.len() - lens[index], &encoded.stats[index]);
        if page_stats.constant().is_some() {
            bodies[index].clear();
        }
        if let Some(nulls) = nulls.filter(|_| (1..page.len()).contains(&lens[index])) {
            let mut validity = Vec::new();
            mask_of(nulls.inner()).write(page.len(), &mut validity);
            bodies[index].splice(..0, validity);
        }
        stats.push(page_stats);
    }
    let layout = Layout::Numbers(T::TYPE, encoded.codec);
    Ok(Contents {
        layout,
        header: encoded.header,
        pages: bodies,
        stats,
        decimal_places: encoded.decimal_places,
    })
}

/// A verified page, split into its valid rows and its codec's bytes.
pub(crate) struct Page<'a> {
    stats: &'a Stats,
    /// `None` if no row is null.
    pub valid: Option<Mask>,
    body: &'a [u8],
}

impl<'a> Page<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], stats: &'a Stats) -> Result<Self> {
        let mut input = Cursor::new(bytes);
        let valid = match stats.nulls {
            0 => None,
            nulls if nulls == stats.rows => Some(Mask::EMPTY),
            _ => Some(Mask::read(&mut input, stats.rows as usize)?),
        };
        ensure(
            valid.as_ref().is_none_or(|valid| valid.count() as u64 == stats.values()),
            "a page miscounts its nulls",
        )?;
        Ok(Self { stats, valid, body: input.rest() })
    }

    fn len(&self) -> usize {
        self.stats.values() as usize
    }

    /// The value in `row`, or `None` if it is null.
    #[inline]
    pub fn get<T: Number>(
        &self,
        decoder: &Decoder<T>,
        row: usize,
        workspace: &mut Workspace,
    ) -> Result<Option<T>> {
        let index = match &self.valid {
            Some(valid) if !valid.contains(row) => return Ok(None),
            Some(valid) => valid.rank(row),
            None => row,
        };
        Ok(Some(match self.stats.constant() {
            Some(key) => T::from_key(key),
            None => decoder.get(self.body, self.len(), index, workspace)?,
        }))
    }

    /// Fills `out` with the `wanted` rows, and returns which of them are valid unless all are.
    fn read<T: Number>(
        &self,
        decoder: &Decoder<T>,
        wanted: &Mask,
        out: &mut [T],
        workspace: &mut Workspace,
    ) -> Result<Option<Mask>> {
        let is_whole = out.len() as u64 == self.stats.rows;
        let valid = self
            .valid
            .as_ref()
            .map(|valid| if is_whole { valid.clone() } else { valid.squeeze(wanted) });
        // Values go to the back of `out`, from where each run can move forward to its rows.
        let mut next = out.len() - valid.as_ref().map_or(out.len(), Mask::count);
        match (self.stats.constant(), &self.valid) {
            (Some(key), _) => out[next..].fill(T::from_key(key)),
            _ if is_whole => decoder.decode(self.body, &mut out[next..], workspace)?,
            (_, Some(valid)) => decoder.gather(
                self.body,
                self.len(),
                &wanted.squeeze(valid),
                &mut out[next..],
                workspace,
            )?,
            (_, None) => decoder.gather(self.body, self.len(), wanted, out, workspace)?,
        }
        if let Some(valid) = &valid {
            let mut end = 0;
            for run in valid.runs() {
                out.copy_within(next..next + run.len(), run.start);
                out[end..run.start].fill(T::default());
                (next, end) = (next + run.len(), run.end);
            }
            out[end..].fill(T::default());
        }
        Ok(valid)
    }
}

/// A [`Decoder`] of any number type.
pub(crate) trait Numbers: Any + Send + Sync {
    /// The selected rows of the pages that `page` opens.
    fn read<'a>(
        &self,
        selection: &[PageRows],
        page: &dyn Fn(usize) -> Result<Page<'a>>,
        workspace: &mut Workspace,
    ) -> Result<(Buffer, Option<NullBuffer>)>;

    fn filter(&self, keys: &KeySet) -> Filter;

    /// Frees the values that are kept between reads.
    fn release(&self);

    /// The rows whose values pass `filter`, on a page whose values are not all the same.
    fn select(&self, page: &Page, filter: &Filter, workspace: &mut Workspace) -> Result<Mask>;
}

pub(crate) fn open(
    number_type: NumberType,
    codec: Codec,
    header: &[u8],
) -> Result<Box<dyn Numbers>> {
    with_workspace(|workspace| {
        with_number!(number_type, |T| Ok(
            Box::new(Decoder::<T>::new(codec, header, workspace)?) as _
        ))
    })
}

impl<T: Number + ArrowNativeType> Numbers for Decoder<T> {
    fn read<'a>(
        &self,
        selection: &[PageRows],
        page: &dyn Fn(usize) -> Result<Page<'a>>,
        workspace: &mut Workspace,
    ) -> Result<(Buffer, Option<NullBuffer>)> {
        let len = selection.iter().map(|selected| selected.count).sum();
        let (mut values, mut nulls) = (Vec::with_capacity(len), NullBufferBuilder::new(len));
        for selected in selection {
            // Growing a page at a time keeps the zeroing in cache for the decoder.
            let start = values.len();
            values.resize(start + selected.count, T::default());
            match page(selected.page)?.read(
                self,
                &selected.rows,
                &mut values[start..],
                workspace,
            )? {
                Some(valid) => {
                    let bits =
                        BooleanBuffer::new(valid.bytes(selected.count).into(), 0, selected.count);
                    nulls.append_buffer(&NullBuffer::new(bits));
                }
                None => nulls.append_n_non_nulls(selected.count),
            }
        }
        Ok((Buffer::from_vec(values), nulls.finish()))
    }

    fn filter(&self, keys: &KeySet) -> Filter {
        Decoder::filter(self, keys)
    }

    fn release(&self) {
        Decoder::release(self);
    }

    fn select(&self, page: &Page, filter: &Filter, workspace: &mut Workspace) -> Result<Mask> {
        let matching = Decoder::select(self, page.body, page.len(), filter, workspace)?;
        Ok(page.valid.as_ref().map_or_else(|| matching.clone(), |valid| matching.spread(valid)))
    }
}
