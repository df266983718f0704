//! A chunk being read: its directory, and whichever of its other parts have been loaded.

use std::any::Any;
use std::ops::Range;

use arrow::array::{Array, ArrayRef, BooleanArray, new_empty_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::DataType;
use bytes::Bytes;
use timepack_codecs::internal::wire::Cursor;
use timepack_codecs::internal::{Filter, Mask};
use timepack_codecs::{Codec, Decoder, Number, PAGE_LEN, Workspace};

use super::directory::{Directory, Part};
use crate::array::column::contents::{Layout, RANK_TYPE};
use crate::array::column::kind::{Kind, from_numbers};
use crate::array::column::numbers::{Numbers, Page};
use crate::array::column::selection::{PageRows, PageSet};
use crate::array::column::text::Dictionary;
use crate::array::column::value_set::{Test, ValueSet};
use crate::array::column::{fallback, numbers};
use crate::array::plain::dictionaries::join;
use crate::error::{contain_panic, ensure};
use crate::{Error, Result};

/// What the chunk's header opens into.
struct Header {
    numbers: Box<dyn Numbers>,
    dictionary: Option<Dictionary>,
}

pub(crate) struct Chunk {
    data_type: DataType,
    pub directory: Directory,
    header: Option<Header>,
    pages: Vec<Option<Bytes>>,
}

impl Chunk {
    /// Opens the chunk that begins with `front`, which holds at least its directory.
    pub fn open(front: &Bytes, data_type: &DataType) -> Result<Self> {
        let directory = Directory::read(front, Kind::of(data_type))?;
        let pages =
            directory.pages.iter().map(|page| page.range.is_empty().then(Bytes::new)).collect();
        let mut chunk = Self { data_type: data_type.clone(), directory, header: None, pages };
        chunk.load(0, front)?;
        Ok(chunk)
    }

    /// Verifies and keeps each part that lies within `bytes`, which start at `offset` in the chunk.
    pub fn load(&mut self, offset: usize, bytes: &Bytes) -> Result<()> {
        let verified = |part: &Part| {
            let is_within = offset <= part.range.start && part.range.end <= offset + bytes.len();
            let bytes =
                is_within.then(|| bytes.slice(part.range.start - offset..part.range.end - offset));
            bytes.map(|bytes| part.verify(&bytes).map(|()| bytes)).transpose()
        };
        if self.lacks_header()
            && let Some(header) =
                verified(&self.directory.header).map_err(|error| error.within("header"))?
        {
            let mut input = Cursor::new(&header);
            self.header = match self.directory.layout {
                Layout::Numbers(number_type, codec) => Some(Header {
                    numbers: numbers::open(number_type, codec, &header)?,
                    dictionary: None,
                }),
                Layout::Text(codec) => {
                    let dictionary = Some(Dictionary::read(&mut input)?);
                    Some(Header {
                        numbers: numbers::open(RANK_TYPE, codec, input.rest())?,
                        dictionary,
                    })
                }
                Layout::Fallback => None,
            };
        }
        for (index, (page, part)) in self.pages.iter_mut().zip(&self.directory.pages).enumerate() {
            if page.is_none() {
                *page =
                    verified(part).map_err(|error| error.within(format_args!("page {index}")))?;
            }
        }
        Ok(())
    }

    fn lacks_header(&self) -> bool {
        self.header.is_none() && self.directory.layout != Layout::Fallback
    }

    /// The byte ranges still needed to read `pages`. Text needs its header even to read statistics.
    pub fn missing(&self, pages: PageSet) -> Vec<Range<usize>> {
        let needs_header =
            self.lacks_header() && (pages != 0 || matches!(self.directory.layout, Layout::Text(_)));
        let lacking = (0..self.pages.len())
            .filter(|&page| pages >> page & 1 == 1 && self.pages[page].is_none());
        let parts = needs_header
            .then_some(&self.directory.header)
            .into_iter()
            .chain(lacking.map(|page| &self.directory.pages[page]));
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for part in parts {
            match ranges.last_mut() {
                Some(last) if last.end == part.range.start => last.end = part.range.end,
                _ => ranges.push(part.range.clone()),
            }
        }
        ranges
    }

    #[inline]
    fn header(&self) -> Result<&Header> {
        self.header.as_ref().ok_or_else(|| Error::damaged("the chunk's header is missing"))
    }

    #[inline]
    fn page_bytes(&self, page: usize) -> Result<&[u8]> {
        self.pages[page].as_deref().ok_or_else(|| Error::damaged("a page is missing"))
    }

    #[inline]
    fn page(&self, page: usize) -> Result<Page<'_>> {
        Page::new(self.page_bytes(page)?, &self.directory.stats[page])
    }

    fn fallback_page(&self, page: usize) -> Result<ArrayRef> {
        fallback::decode(self.page_bytes(page)?, &self.data_type, self.directory.stats[page].rows)
    }

    /// Whether reading any page decodes them all, and keeps them until [`Chunk::release`].
    #[inline]
    pub fn keeps_values(&self) -> bool {
        matches!(self.directory.layout, Layout::Numbers(_, codec) | Layout::Text(codec) if codec == Codec::STRIDE)
    }

    pub fn release(&self) {
        self.header.iter().for_each(|header| header.numbers.release());
    }

    /// The dictionary of a text chunk.
    pub fn dictionary(&self) -> Option<&Dictionary> {
        self.header.as_ref()?.dictionary.as_ref()
    }

    /// Decodes the selected rows, whose pages must be loaded.
    pub fn read(&self, selection: &[PageRows], workspace: &mut Workspace) -> Result<ArrayRef> {
        if selection.is_empty() {
            return Ok(new_empty_array(&self.data_type));
        }
        if self.directory.layout == Layout::Fallback {
            return contain_panic(|| self.read_fallback(selection), Error::invalid);
        }
        let (values, nulls) = self.read_numbers(selection, workspace)?;
        match self.dictionary() {
            Some(dictionary) => dictionary.expand(&self.data_type, values, nulls),
            None => from_numbers(
                &self.data_type,
                values,
                selection.iter().map(|selected| selected.count).sum(),
                nulls,
            ),
        }
    }

    /// The selected rows as the pages store them: numbers, or ranks for text.
    pub fn read_numbers(
        &self,
        selection: &[PageRows],
        workspace: &mut Workspace,
    ) -> Result<(Buffer, Option<NullBuffer>)> {
        self.header()?.numbers.read(selection, &|page| self.page(page), workspace)
    }

    fn read_fallback(&self, selection: &[PageRows]) -> Result<ArrayRef> {
        let read_page = |selected: &PageRows| {
            let page = self.fallback_page(selected.page)?;
            if selected.count == page.len() {
                return Ok(page);
            }
            let wanted = BooleanBuffer::new(selected.rows.bytes(page.len()).into(), 0, page.len());
            Ok(arrow::compute::filter(&page, &BooleanArray::new(wanted, None))?)
        };
        join(&selection.iter().map(read_page).collect::<Result<Vec<_>>>()?)
    }

    /// The value in `row`, which may be null, if the chunk stores numbers of type `T`.
    #[inline]
    pub fn number<T: Number>(
        &self,
        row: usize,
        workspace: &mut Workspace,
    ) -> Option<Result<Option<T>>> {
        let header = self.header.as_ref().filter(|header| header.dictionary.is_none())?;
        let decoder = (header.numbers.as_ref() as &dyn Any).downcast_ref::<Decoder<T>>()?;
        Some(
            self.page(row / PAGE_LEN).and_then(|page| page.get(decoder, row % PAGE_LEN, workspace)),
        )
    }

    /// `test` in the terms of this chunk's page statistics: on ranks, if it has a dictionary.
    pub fn localise(&self, test: &Test) -> Option<Test> {
        let (ValueSet::Text(texts), Some(dictionary)) = (&test.values, self.dictionary()) else {
            return None;
        };
        Some(Test {
            values: ValueSet::Keys(texts.to_ranks(|text| dictionary.rank(text) as u64)),
            null: test.null,
        })
    }

    /// The rows of a loaded page that pass a [localised](Chunk::localise) `test`.
    ///
    /// `filter` starts empty, and keeps what can be reused for that test on the chunk's other pages.
    pub fn select(
        &self,
        page: usize,
        test: &Test,
        filter: &mut Option<Filter>,
        workspace: &mut Workspace,
    ) -> Result<Mask> {
        if self.directory.layout == Layout::Fallback {
            return test.matches(&self.fallback_page(page)?);
        }
        let (stats, page) = (&self.directory.stats[page], self.page(page)?);
        let every_row = Mask::of_range(0..stats.rows as usize);
        let valid = page.valid.as_ref().unwrap_or(&every_row);
        let number_type = Kind::of(&self.data_type).number_type().unwrap_or(RANK_TYPE);
        let mut matching = match (test.values.verdict(stats, Some(number_type)), &test.values) {
            (Some(true), _) => valid.clone(),
            (None, ValueSet::Keys(keys)) => {
                let numbers = &self.header()?.numbers;
                numbers.select(
                    &page,
                    filter.get_or_insert_with(|| numbers.filter(keys)),
                    workspace,
                )?
            }
            (verdict, _) => {
                ensure(verdict.is_some(), "a page's statistics do not suit its type")?;
                Mask::EMPTY
            }
        };
        if test.null {
            let mut nulls = every_row.clone();
            nulls.subtract(valid);
            matching.unite(&nulls);
        }
        Ok(matching)
    }
}
