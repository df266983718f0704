//! Giving arrays the same Arrow dictionaries, wherever those are nested.
//!
//! Arrow's own `concat` appends one dictionary to the next, which overflows narrow keys and loses the
//! order of categories. Here the first dictionary stays as it is and only new entries are appended.

use arrow::array::{Array, ArrayData, ArrayRef, AsArray, UInt64Array, make_array};
use arrow::compute::{cast, concat, take};
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, SortField};
use hashbrown::HashMap;

use crate::{Error, Result};

/// The types nested directly in `data_type`, in the order of its child data.
pub(crate) fn child_types(data_type: &DataType) -> Vec<&DataType> {
    use DataType::*;
    match data_type {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => vec![item.data_type()],
        Struct(fields) => fields.iter().map(|field| field.data_type()).collect(),
        Union(fields, _) => fields.iter().map(|(_, field)| field.data_type()).collect(),
        RunEndEncoded(ends, values) => vec![ends.data_type(), values.data_type()],
        Dictionary(_, values) => vec![values],
        _ => Vec::new(),
    }
}

/// How many entries keys of this type can reach.
pub(crate) fn capacity(key_type: &DataType) -> u64 {
    let bits =
        8 * key_type.primitive_width().unwrap_or(1) - usize::from(key_type.is_signed_integer());
    1 << bits.min(62)
}

/// The dictionaries of one column, grown to cover every array it has seen.
#[derive(Default)]
pub struct Dictionaries(Vec<Union>);

impl Dictionaries {
    /// Whether arrays of this type have any.
    pub fn occur_in(data_type: &DataType) -> bool {
        matches!(data_type, DataType::Dictionary(..))
            || child_types(data_type).into_iter().any(Self::occur_in)
    }

    /// `array` with keys into the dictionaries so far, or `None` if its keys are too narrow for them.
    pub fn absorb(&mut self, array: &ArrayRef) -> Result<Option<ArrayRef>> {
        let mut overflows = false;
        let absorbed = self.rewrite(array, &mut |union, data| {
            let absorbed = union.absorb(data)?;
            overflows |= absorbed.is_none();
            Ok(absorbed.unwrap_or_else(|| data.clone()))
        })?;
        Ok((!overflows).then_some(absorbed))
    }

    /// The entries so far of each of the column's dictionaries.
    pub fn entries(&self) -> impl Iterator<Item = ArrayRef> {
        self.0.iter().map(|union| make_array(union.values.clone()))
    }

    /// An array from [`Dictionaries::absorb`], with the dictionaries as they are now.
    pub fn attach(&mut self, absorbed: &ArrayRef) -> Result<ArrayRef> {
        self.rewrite(absorbed, &mut |union, data| union.attach(data.clone()))
    }

    fn rewrite(
        &mut self,
        array: &ArrayRef,
        change: &mut dyn FnMut(&mut Union, &ArrayData) -> Result<ArrayData>,
    ) -> Result<ArrayRef> {
        if !Self::occur_in(array.data_type()) {
            return Ok(array.clone());
        }
        let mut position = 0;
        let rewritten = for_each_dictionary(&array.to_data(), &mut |data| {
            if position == self.0.len() {
                self.0.push(Union::new(&data.child_data()[0]));
            }
            position += 1;
            change(&mut self.0[position - 1], data)
        })?;
        Ok(make_array(rewritten))
    }
}

pub(super) fn for_each_dictionary(
    data: &ArrayData,
    change: &mut dyn FnMut(&ArrayData) -> Result<ArrayData>,
) -> Result<ArrayData> {
    match data.data_type() {
        DataType::Dictionary(..) => change(data),
        nested if Dictionaries::occur_in(nested) => {
            let children = data
                .child_data()
                .iter()
                .map(|child| for_each_dictionary(child, change))
                .collect::<Result<_>>()?;
            Ok(data.clone().into_builder().child_data(children).build()?)
        }
        _ => Ok(data.clone()),
    }
}

type KeysByRow = HashMap<Box<[u8]>, u64>;

/// The entries of one dictionary.
struct Union {
    values: ArrayData,
    /// Built when a second, different dictionary arrives.
    index: Option<(RowConverter, KeysByRow)>,
    /// The dictionary seen last and, unless its keys stand, the new key for each.
    last: (ArrayData, Option<UInt64Array>),
}

impl Union {
    fn new(values: &ArrayData) -> Self {
        Self { values: values.clone(), index: None, last: (values.clone(), None) }
    }

    fn absorb(&mut self, data: &ArrayData) -> Result<Option<ArrayData>> {
        let DataType::Dictionary(key_type, _) = data.data_type() else { return Ok(None) };
        let incoming = &data.child_data()[0];
        if !incoming.ptr_eq(&self.last.0) && *incoming != self.last.0 {
            let Some(new_keys) = self.extend(&make_array(incoming.clone()), capacity(key_type))?
            else {
                return Ok(None);
            };
            self.last = (incoming.clone(), Some(new_keys));
        }
        let Some(new_keys) = &self.last.1 else { return self.attach(data.clone()).map(Some) };
        let keys = take(new_keys, make_array(data.clone()).as_any_dictionary().keys(), None)?;
        let keys = cast(&keys, key_type)?.into_data().into_builder();
        Ok(Some(
            keys.data_type(data.data_type().clone())
                .child_data(vec![self.values.clone()])
                .build()?,
        ))
    }

    /// Appends the entries of `incoming` that are new, unless that makes more than `capacity`.
    fn extend(&mut self, incoming: &ArrayRef, capacity: u64) -> Result<Option<UInt64Array>> {
        let known = make_array(self.values.clone());
        let (converter, index) = match &mut self.index {
            Some(index) => index,
            empty => {
                let converter = RowConverter::new(vec![SortField::new(known.data_type().clone())])?;
                let rows = converter.convert_columns(std::slice::from_ref(&known))?;
                let index = (0..known.len())
                    .rev()
                    .map(|key| (rows.row(key).data().into(), key as u64))
                    .collect();
                empty.insert((converter, index))
            }
        };
        let rows = converter.convert_columns(std::slice::from_ref(incoming))?;
        let (mut added, mut added_rows) = (HashMap::new(), Vec::new());
        let key_of = |(row, entry): (u64, arrow::row::Row<'_>)| {
            index.get(entry.data()).copied().unwrap_or_else(|| {
                *added.entry(Box::from(entry.data())).or_insert_with(|| {
                    added_rows.push(row);
                    (known.len() + added_rows.len() - 1) as u64
                })
            })
        };
        let new_keys =
            UInt64Array::from_iter_values((0..).zip(rows.iter()).map(key_of).collect::<Vec<_>>());
        if (known.len() + added_rows.len()) as u64 > capacity {
            return Ok(None);
        }
        if !added_rows.is_empty() {
            index.extend(added);
            self.values =
                concat(&[&known, &take(incoming, &UInt64Array::from(added_rows), None)?])?
                    .into_data();
        }
        Ok(Some(new_keys))
    }

    fn attach(&self, data: ArrayData) -> Result<ArrayData> {
        if data.child_data()[0].ptr_eq(&self.values) {
            return Ok(data);
        }
        Ok(data.into_builder().child_data(vec![self.values.clone()]).build()?)
    }
}

/// Concatenates at least one array.
pub fn join(arrays: &[ArrayRef]) -> Result<ArrayRef> {
    if let [only] = arrays {
        return Ok(only.clone());
    }
    let mut dictionaries = Dictionaries::default();
    let too_many = || {
        Error::invalid("the values are too many for the dictionary's key type; read them in parts")
    };
    let absorbed: Vec<_> = arrays
        .iter()
        .map(|array| dictionaries.absorb(array)?.ok_or_else(too_many))
        .collect::<Result<_>>()?;
    let attached: Vec<_> =
        absorbed.iter().map(|array| dictionaries.attach(array)).collect::<Result<_>>()?;
    Ok(concat(&attached.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
}
