//! The root of the index, which a footer's metadata holds. See `docs/format.md`.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use base64::prelude::{BASE64_STANDARD, Engine};
use timepack_codecs::CHUNK_LEN;
use timepack_codecs::internal::wire::{Cursor, put_section, put_varint};

use crate::array::chunk::stats_coder::StatsCoder;
use crate::array::column::kind::Kind;
use crate::array::column::stats::Stats;
use crate::array::extension;
use crate::error::{ensure, ensure_checksum};
use crate::file::container::footer::Footer;
use crate::file::container::metadata::{ROOT_KEY, VERSION, VERSION_KEY, checksum, describe_fields};
use crate::file::pandas::{RangeIndex, without_range_index};
use crate::{Container, Error, ErrorKind, Result};

/// In one stripe.
pub(crate) const MOST_CHUNKS: usize = 16;

/// Where one column of one stripe is.
#[derive(Clone, Debug)]
pub(crate) struct StripeColumn {
    /// The start of its first chunk.
    pub data: u64,
    /// Its chunks' entries.
    pub entries: Range<u64>,
    pub checksum: u32,
    pub stats: Stats,
}

#[derive(Clone, Debug)]
pub(crate) struct Stripe {
    pub first_chunk: usize,
    pub rows: Range<u64>,
    pub chunk_rows: Vec<usize>,
    pub columns: Vec<StripeColumn>,
}

impl Stripe {
    /// The rows of each chunk.
    pub fn chunks(&self) -> impl Iterator<Item = Range<u64>> {
        let advance =
            |end: &mut u64, &rows: &usize| Some(std::mem::replace(end, *end + rows as u64)..*end);
        self.chunk_rows.iter().scan(self.rows.start, advance)
    }
}

/// A file that this one replaces in its folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Replaced {
    pub name: String,
    pub id: [u8; 16],
}

impl Replaced {
    pub fn write(&self, out: &mut Vec<u8>) {
        put_section(out, self.name.as_bytes());
        out.extend(self.id);
    }

    pub fn read(input: &mut Cursor) -> Result<Self> {
        Ok(Self { name: read_text(input)?, id: input.array()? })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Root {
    /// The logical schema.
    pub schema: SchemaRef,
    pub container: Container,
    /// A hash of the file's content.
    pub id: [u8; 16],
    pub replaces: Vec<Replaced>,
    pub time: Option<usize>,
    pub series: Vec<usize>,
    /// Columns that the rows were verified to ascend by, nulls last.
    pub order: Vec<usize>,
    /// The columns that were stored with loss, and the bound on it.
    pub max_errors: Vec<(usize, f64)>,
    pub stripes: Vec<Stripe>,
}

pub(crate) fn stats_coder(field: &Field) -> StatsCoder {
    StatsCoder::new(Kind::of(field.data_type()).number_type(), None)
}

pub(crate) fn put_list<T>(
    out: &mut Vec<u8>,
    items: impl ExactSizeIterator<Item = T>,
    mut put: impl FnMut(&mut Vec<u8>, T),
) {
    put_varint(out, items.len() as u64);
    items.for_each(|item| put(out, item));
}

/// The list grows as items are read, and each takes a byte or more, so a false count costs nothing.
pub(crate) fn read_list<'a, T>(
    input: &mut Cursor<'a>,
    mut read: impl FnMut(&mut Cursor<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    (0..input.count(input.rest().len())?).map(|_| read(input)).collect()
}

pub(crate) fn read_text(input: &mut Cursor) -> Result<String> {
    String::from_utf8(input.section()?.to_vec()).map_err(Error::damaged)
}

impl Root {
    pub fn rows(&self) -> u64 {
        self.stripes.last().map_or(0, |stripe| stripe.rows.end)
    }

    pub fn chunks(&self) -> usize {
        self.stripes.last().map_or(0, |stripe| stripe.first_chunk + stripe.chunk_rows.len())
    }

    pub fn push_stripe(&mut self, chunk_rows: Vec<usize>, columns: Vec<StripeColumn>) {
        let rows = self.rows()..self.rows() + chunk_rows.iter().sum::<usize>() as u64;
        self.stripes.push(Stripe { first_chunk: self.chunks(), rows, chunk_rows, columns });
    }

    /// The footer metadata of a file whose chunk columns are `fields`.
    pub fn to_metadata(&self, fields: &[Field]) -> HashMap<String, String> {
        let mut body = Vec::new();
        let out = &mut body;
        let put_column = |out: &mut Vec<u8>, &column: &usize| put_varint(out, column as u64);
        // No feature beyond the version is required yet.
        put_varint(out, 0);
        out.extend(self.id);
        put_list(out, self.replaces.iter(), |out, replaced| replaced.write(out));
        put_list(
            out,
            BTreeMap::from_iter(self.schema.metadata()).into_iter(),
            |out, (key, value)| {
                put_section(out, key.as_bytes());
                put_section(out, value.as_bytes());
            },
        );
        put_list(out, self.time.iter(), put_column);
        put_list(out, self.series.iter(), put_column);
        put_list(out, self.order.iter(), put_column);
        put_list(out, self.max_errors.iter(), |out, (column, bound)| {
            put_column(out, column);
            out.extend(bound.to_le_bytes());
        });
        let mut coders: Vec<_> =
            self.schema.fields().iter().map(|field| stats_coder(field)).collect();
        put_list(out, self.stripes.iter(), |out, stripe| {
            put_list(out, stripe.chunk_rows.iter(), |out, rows| {
                put_varint(out, (CHUNK_LEN - rows) as u64)
            });
            let (mut data, mut entries) = (0, 0);
            for (column, coder) in stripe.columns.iter().zip(&mut coders) {
                put_varint(out, column.data - data);
                put_varint(out, column.entries.start - entries);
                put_varint(out, column.entries.end - column.entries.start);
                out.extend(column.checksum.to_le_bytes());
                coder.write(&column.stats, out);
                (data, entries) = (column.data, column.entries.end);
            }
        });

        let fields = describe_fields(fields);
        let root =
            BASE64_STANDARD.encode([&checksum(&fields, &body).to_le_bytes()[..], &body].concat());
        HashMap::from([(VERSION_KEY.into(), VERSION.into()), (ROOT_KEY.into(), root)])
    }

    /// Verifies and reads the root of a file of `size` bytes.
    pub(crate) fn from_footer(footer: &Footer, size: u64) -> Result<Self> {
        let encoded = match (footer.metadata.get(VERSION_KEY), footer.metadata.get(ROOT_KEY)) {
            (Some(&VERSION), Some(encoded)) => encoded,
            (Some(version), _) if version.parse::<u32>().is_ok_and(|version| version > 1) => {
                return Err(Error::unknown(format_args!("format version {version}")));
            }
            (None, None) => {
                return Err(Error::new(
                    ErrorKind::NotTimepack,
                    "a plain Arrow file, not a timepack one; make one with `timepack pack`",
                ));
            }
            _ => return Err(Error::damaged("the footer's metadata is incomplete")),
        };
        let bytes = BASE64_STANDARD
            .decode(encoded)
            .map_err(|_| Error::damaged("the index is not base64"))?;
        let input = &mut Cursor::new(&bytes);
        let stored = u32::from_le_bytes(input.array()?);
        footer.check_limits()?;
        ensure_checksum(
            stored,
            checksum(&footer.fields, input.rest()),
            "the checksum of the schema and index does not match",
        )?;
        if let Some(feature) = read_list(input, read_text)?.first() {
            return Err(Error::unknown(format_args!("required feature {feature:?}")));
        }

        let fields: Vec<Field> = footer
            .fields
            .iter()
            .map(|field| extension::parse(field.0, field.1))
            .collect::<Result<_>>()?;
        let id = input.array()?;
        let replaces = read_list(input, Replaced::read)?;
        let metadata = read_list(input, |input| Ok((read_text(input)?, read_text(input)?)))?;
        let read_column = |input: &mut Cursor| {
            let column = input.count(usize::MAX)?;
            ensure(column < fields.len(), "the index names a column that does not exist")
                .map(|()| column)
        };
        let time = read_list(input, read_column)?.pop();
        let (series, order) = (read_list(input, read_column)?, read_list(input, read_column)?);
        let max_errors = read_list(input, |input| {
            Ok((read_column(input)?, f64::from_le_bytes(input.array()?)))
        })?;

        let mut coders: Vec<_> = fields.iter().map(stats_coder).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, metadata.into_iter().collect()));
        let mut root = Self {
            schema,
            container: footer.container,
            id,
            replaces,
            time,
            series,
            order,
            max_errors,
            stripes: Vec::new(),
        };
        for (chunk_rows, columns) in
            read_list(input, |input| read_stripe(input, &mut coders, size))?
        {
            root.push_stripe(chunk_rows, columns);
        }
        if RangeIndex::of(&root.schema).is_some_and(|index| !root.is_labelled_by(&index)) {
            root.schema = without_range_index(root.schema);
        }
        Ok(root)
    }

    /// A writer stores the metadata that it is given, even for rows that were since sorted into
    /// series, merged, or parted from the others.
    fn is_labelled_by(&self, index: &RangeIndex) -> bool {
        self.series.is_empty() && self.replaces.is_empty() && index.rows() == self.rows()
    }
}

fn read_stripe(
    input: &mut Cursor,
    coders: &mut [StatsCoder],
    size: u64,
) -> Result<(Vec<usize>, Vec<StripeColumn>)> {
    let chunk_rows = read_list(input, |input| Ok(CHUNK_LEN - input.count(CHUNK_LEN - 1)?))?;
    ensure((1..=MOST_CHUNKS).contains(&chunk_rows.len()), "a stripe has an impossible length")?;
    let rows = chunk_rows.iter().sum::<usize>() as u64;
    let (mut data, mut entries_end) = (0, 0);
    let read_column = |coder: &mut StatsCoder| {
        data = advance(data, input, size)?;
        let entries_start = advance(entries_end, input, size)?;
        entries_end = advance(entries_start, input, size)?;
        let checksum = u32::from_le_bytes(input.array()?);
        Ok(StripeColumn {
            data,
            entries: entries_start..entries_end,
            checksum,
            stats: coder.read(input, rows)?,
        })
    };
    let columns = coders.iter_mut().map(read_column).collect::<Result<_>>()?;
    Ok((chunk_rows, columns))
}

/// `position` plus a varint, which must stay within a file of `size` bytes.
pub(super) fn advance(position: u64, input: &mut Cursor, size: u64) -> Result<u64> {
    let next = position.checked_add(input.varint()?).filter(|&next| next <= size);
    next.ok_or_else(|| Error::damaged("the index points outside the file"))
}
