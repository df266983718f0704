//! A folder's summary: a sketch of each file, so that a query need not open it.
//!
//! It is only a cache. An entry counts while the listing shows the very file that it was made of.

use std::sync::Arc;

use hashbrown::HashMap;
use object_store::ObjectMeta;
use timepack_codecs::internal::wire::{Cursor, put_section, put_varint};
use twox_hash::XxHash3_128;

use super::names::is_generated;
use super::record::{seal, unseal};
use crate::array::column::stats::Stats;
use crate::array::extension::chunk_field;
use crate::error::ensure;
use crate::file::container::footer::Footer;
use crate::file::container::metadata::{ROOT_KEY, VERSION, VERSION_KEY, describe_fields};
use crate::file::container::source::is_settled;
use crate::file::index::root::{Replaced, Root, put_list, read_list, read_text, stats_coder};
use crate::file::index::sketch::Sketch;
use crate::file::pandas::without_range_index;
use crate::{Container, Error, Result};

const LAYOUT: u8 = 1;

/// By each file's path from the summary's folder.
#[derive(Debug)]
pub(crate) struct Summary(HashMap<Arc<str>, (u64, Arc<Sketch>)>);

/// Tells one version of a file from the next.
fn stamp(object: &ObjectMeta) -> u64 {
    let time = object.last_modified.timestamp_micros() as u64;
    let tag = object.e_tag.as_deref().unwrap_or_default();
    XxHash3_128::oneshot_with_seed(time ^ object.size.rotate_left(32), tag.as_bytes()) as u64
}

fn write_form(form: &Root) -> Result<Vec<u8>> {
    let form = Root { schema: without_range_index(form.schema.clone()), ..form.clone() };
    let fields = form.schema.fields().iter().map(|field| chunk_field(field));
    let (fields, mut out) = (fields.collect::<Result<Vec<_>>>()?, Vec::new());
    put_section(&mut out, form.container.name().as_bytes());
    put_list(&mut out, describe_fields(&fields).into_iter(), |out, (name, metadata)| {
        put_section(out, name.as_bytes());
        put_section(out, metadata.as_bytes());
    });
    put_section(&mut out, form.to_metadata(&fields)[ROOT_KEY].as_bytes());
    Ok(out)
}

fn read_form(input: &mut Cursor) -> Result<Arc<Root>> {
    let container = Container::from_name(&read_text(input)?)?;
    let fields = read_list(input, |input| Ok((read_text(input)?, read_text(input)?)))?;
    let root = read_text(input)?;
    let footer = Footer {
        container,
        metadata: [(VERSION_KEY, VERSION), (ROOT_KEY, &root)].into(),
        fields: fields.iter().map(|field| (field.0.as_str(), field.1.as_str())).collect(),
    };
    Root::from_footer(&footer, 0).map(Arc::new)
}

fn is_same_form(a: &Root, b: &Root) -> bool {
    (&a.schema, a.container, a.time, &a.series, &a.order, &a.max_errors)
        == (&b.schema, b.container, b.time, &b.series, &b.order, &b.max_errors)
}

impl Summary {
    /// The sketch of `object`, which is at `path` from the summary's folder.
    pub fn get(&self, path: &str, object: &ObjectMeta) -> Option<&Arc<Sketch>> {
        self.0.get(path).filter(|entry| entry.0 == stamp(object)).map(|entry| &entry.1)
    }

    /// About the memory that it holds.
    pub fn memory_size(&self) -> usize {
        let size = |sketch: &Sketch| 2 * size_of::<Sketch>() + size_of_val(&sketch.stats[..]);
        self.0.values().map(|entry| size(&entry.1)).sum()
    }

    /// Whether a later change to `object` is sure to show in the listing.
    pub fn can_hold(object: &ObjectMeta) -> bool {
        object.location.filename().is_some_and(is_generated) || is_settled(object)
    }

    /// The summary of `files`, each with its path.
    pub fn write(files: &[(&str, &ObjectMeta, &Sketch)]) -> Result<Vec<u8>> {
        let (mut forms, mut numbers) = (HashMap::<Vec<u8>, usize>::new(), Vec::new());
        for (at, (.., sketch)) in files.iter().enumerate() {
            let count = forms.len();
            numbers.push(match at > 0 && is_same_form(&files[at - 1].2.form, &sketch.form) {
                true => numbers[at - 1],
                false => *forms.entry(write_form(&sketch.form)?).or_insert(count),
            });
        }
        let mut forms = Vec::from_iter(forms);
        forms.sort_unstable_by_key(|form| form.1);
        let out = &mut vec![LAYOUT];
        put_list(out, forms.iter(), |out, form| out.extend(&form.0));
        put_list(out, files.iter().zip(numbers), |out, (&(path, object, sketch), form)| {
            put_section(out, path.as_bytes());
            out.extend(stamp(object).to_le_bytes());
            out.extend(sketch.id);
            for number in [form as u64, sketch.rows, sketch.chunks as u64] {
                put_varint(out, number);
            }
            put_list(out, sketch.replaces.iter(), |out, replaced| replaced.write(out));
            for (field, stats) in sketch.form.schema.fields().iter().zip(&sketch.stats) {
                stats_coder(field).write(&Stats { sum: None, ..stats.clone() }, out);
            }
        });
        Ok(seal(out))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let input = &mut unseal(bytes)?;
        ensure(input.byte()? == LAYOUT, "it is of a later release")?;
        let forms = read_list(input, read_form)?;
        let read_entry = |input: &mut Cursor| {
            let name: Arc<str> = str::from_utf8(input.section()?).map_err(Error::damaged)?.into();
            let (stamp, id) = (u64::from_le_bytes(input.array()?), input.array()?);
            let form = forms.get(input.count(usize::MAX)?).cloned();
            let form = form.ok_or_else(|| Error::damaged("a file has no columns"))?;
            let (rows, chunks) = (input.varint()?, input.count(usize::MAX)?);
            let replaces = read_list(input, Replaced::read)?;
            let mut stats = Vec::with_capacity(form.schema.fields().len());
            for field in form.schema.fields() {
                stats.push(stats_coder(field).read(input, rows)?);
            }
            let sketch = Sketch { name: name.clone(), form, id, replaces, rows, chunks, stats };
            Ok((name, (stamp, Arc::new(sketch))))
        };
        Ok(Self(read_list(input, read_entry)?.into_iter().collect()))
    }
}
