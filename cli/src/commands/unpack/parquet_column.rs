//! How one column is written to Parquet, which takes a look at its values to decide.

use anyhow::{Result, ensure};
use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::datatypes::{DataType, Field, FieldRef};
use timepack::internal::{
    Categories, cast_strictly, keys_suffice, leaves, map_array, map_field, wide_field,
};
use timepack::{ReadOptions, Reader};

use super::parquet_types::{convert, forms, is_interval, recorded};
use crate::messages::tell;

pub struct Column {
    /// With the types that Parquet holds.
    pub form: FieldRef,
    /// With keys in the place of the dictionaries that have `entries`.
    pub drafted: Field,
    /// What Arrow readers are told.
    pub recorded: Field,
    /// For each leaf, the categories that its dictionary page must list.
    pub entries: Vec<Option<ArrayRef>>,
    categories: Categories,
}

impl Column {
    pub fn survey(reader: &Reader, column: usize) -> Result<Self> {
        let original = &reader.schema().fields()[column];
        let form = choose_form(reader, column)?;
        let (categories, has_room) = find_categories(reader, column, &form)?;
        let told = if has_room { form.as_ref().clone() } else { wide_field(&form) };
        if told != *form {
            tell(format_args!(
                "note: column {:?} has too many values for its keys, and is written as {}",
                told.name(),
                told.data_type()
            ));
        }
        let mut originals = leaves([original]).into_iter();
        let recorded = map_field(&told, &mut |leaf| {
            originals.next().map_or_else(|| leaf.clone(), |original| recorded(&original, leaf))
        });

        let mut held = categories.entries().unwrap_or_default().into_iter();
        let entries_of = |leaf: &Field| match leaf.data_type() {
            DataType::Dictionary(..) => held.next().filter(is_listable),
            _ => None,
        };
        let entries: Vec<_> = leaves([&form]).iter().map(entries_of).collect();
        let mut are_listed = entries.iter().map(Option::is_some);
        let drafted = map_field(&wide_field(&form), &mut |leaf| match are_listed.next() {
            Some(true) => leaf.clone().with_data_type(DataType::Int32),
            _ => leaf.clone(),
        });
        Ok(Self { form, drafted, recorded, entries, categories })
    }

    /// An array of the column, as it is [drafted](Column::drafted).
    pub fn draft(&mut self, array: &ArrayRef) -> Result<ArrayRef> {
        let array = self.categories.restore(&convert(array, self.form.data_type())?)?;
        Ok(map_array(&array, self.drafted.data_type(), &mut |leaf, keys| {
            cast_strictly(&make_array(leaf.as_any_dictionary().keys().to_data()), keys)
        })?)
    }
}

fn read(reader: &Reader, column: usize) -> Result<impl Iterator<Item = Result<ArrayRef>>> {
    let batches = reader.read(&ReadOptions::new().with_columns([column]))?;
    Ok(batches.map(|batch| Ok(batch?.column(0).clone())))
}

fn choose_form(reader: &Reader, column: usize) -> Result<FieldRef> {
    let original = &reader.schema().fields()[column];
    let mut forms = forms(original);
    if forms.is_empty() {
        return Ok(original.clone());
    }
    for array in read(reader, column)? {
        let array = array?;
        forms.retain(|form| convert(&array, form.data_type()).is_ok());
    }
    if let Some(form) = forms.into_iter().next() {
        return Ok(form.into());
    }
    let problem =
        format!("column {:?} has values that no type of Parquet's holds", original.name());
    ensure!(!leaves([original]).iter().any(is_interval), "{problem}; write .arrow instead");
    tell(format_args!("warning: {problem}, so most readers will see plain integers there"));
    Ok(original.clone())
}

/// Also whether the column's own keys reach them all.
fn find_categories(reader: &Reader, column: usize, form: &FieldRef) -> Result<(Categories, bool)> {
    let (mut categories, mut last) = (Categories::new(form), None);
    if categories.entries().is_some() {
        for array in read(reader, column)? {
            categories.note(last.insert(convert(&array?, form.data_type())?));
            if categories.entries().is_none() {
                return Ok((categories, false));
            }
        }
    }
    let whole = last.map(|last| categories.restore(&last)).transpose()?;
    Ok((categories, keys_suffice(whole.as_slice(), form.data_type())?))
}

/// Readers keep only the dictionaries of text, and a dictionary page has no nulls.
fn is_listable(entries: &ArrayRef) -> bool {
    let is_text = entries.data_type().is_string()
        || matches!(
            entries.data_type(),
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView
        );
    is_text && !entries.is_empty() && entries.null_count() == 0
}
