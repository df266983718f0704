//! Some new rows by their keys, and finding the stored rows that have the same.

use std::hash::BuildHasher;
use std::ops::Range;

use arrow::array::{
    Array, ArrayRef, BooleanArray, RecordBatch, Scalar, UInt32Array, new_null_array,
};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp::not_distinct;
use arrow::compute::{cast, filter_record_batch, take};
use arrow::datatypes::{DataType, Field};
use arrow::row::{RowConverter, Rows, SortField};
use hashbrown::{DefaultHashBuilder, HashTable};

use super::chunks::{Losses, candidates, read};
use super::likeness::{Converted, convert, go_together, satisfies, spelled};
use crate::array::filter::condition::Condition;
use crate::array::plain::repeat::repeat;
use crate::error::contain_panic;
use crate::file::index::open_file::OpenFile;
use crate::file::index::root::Root;
use crate::folder::listing::opening::Files;
use crate::folder::listing::snapshot::Known;
use crate::folder::partitions::columns::value_of;
use crate::folder::partitions::values::value_type;
use crate::{Error, Predicate, Result};

/// A column's maximum error, in its own units and in those of the numbers that it stores.
pub(super) type Tolerance = Option<(f64, f64)>;

/// The place and type of each key column in a file, if it has that.
type StoredKey = Vec<Option<(usize, DataType)>>;

pub(super) struct NewRows<'a> {
    batch: RecordBatch,
    key: &'a [usize],
    tolerances: &'a [Tolerance],
    /// The key columns, without dictionaries.
    key_values: Vec<ArrayRef>,
    converter: RowConverter,
    keys: Rows,
    hasher: DefaultHashBuilder,
    /// The last row of each key.
    table: HashTable<u32>,
    /// Those of them that no stored row has turned out to equal.
    is_wanted: Vec<bool>,
    /// For the types of key columns that were met last, what stored rows must pass to have a key of these.
    condition: Option<(StoredKey, Condition)>,
}

/// Where a stored file has a column of the new rows.
enum Place {
    Column(usize),
    /// In a folder's name, or nowhere and so null. The array has one value.
    Constant(ArrayRef),
}

impl Place {
    fn of(field: &Field, file: &Known) -> Result<Self> {
        let (partition, plain) = (&file.slot.listed.partition, value_type(field.data_type()));
        Ok(match file.sketch.form.schema.fields().find(field.name()) {
            Some((column, _)) => Self::Column(column),
            None if partition.iter().any(|folder| folder.0 == *field.name()) => {
                let field = field.clone().with_data_type(plain.clone());
                Self::Constant(value_of(&field, file.object(), partition)?)
            }
            None => Self::Constant(new_null_array(plain, 1)),
        })
    }

    fn column(&self) -> Option<usize> {
        if let Self::Column(column) = self { Some(*column) } else { None }
    }

    /// Its values in `batch`, which has the ascending `columns` of the file.
    fn values(&self, batch: &RecordBatch, columns: &[usize]) -> Result<ArrayRef> {
        match self {
            Self::Column(own) => Ok(batch.column(columns.partition_point(|at| at < own)).clone()),
            Self::Constant(value) => repeat(value, &[batch.num_rows()]),
        }
    }
}

impl<'a> NewRows<'a> {
    /// If it `is_open`, more rows may have the last key, which is then left to them.
    pub fn new(
        batch: RecordBatch,
        key: &'a [usize],
        tolerances: &'a [Tolerance],
        is_open: bool,
    ) -> Result<Self> {
        let key_values = key.iter().map(|&column| spelled(batch.column(column)));
        let key_values: Vec<ArrayRef> = key_values.collect::<Result<_>>()?;
        let fields = key_values.iter().map(|values| SortField::new(values.data_type().clone()));
        let converter = RowConverter::new(fields.collect())?;
        let (keys, hasher) =
            (converter.convert_columns(&key_values)?, DefaultHashBuilder::default());
        let (rows, hash) = (batch.num_rows(), |row: usize| hasher.hash_one(keys.row(row).data()));
        // The rows are sorted by their keys.
        let is_last =
            |row: usize| if row + 1 < rows { keys.row(row) != keys.row(row + 1) } else { !is_open };
        let (is_wanted, mut table) =
            (Vec::from_iter((0..rows).map(is_last)), HashTable::with_capacity(rows));
        for row in (0..rows).filter(|&row| is_wanted[row]) {
            table.insert_unique(hash(row), row as u32, |&row| hash(row as usize));
        }
        Ok(Self {
            batch,
            key,
            tolerances,
            key_values,
            converter,
            keys,
            hasher,
            table,
            is_wanted,
            condition: None,
        })
    }

    /// The rows that must be written.
    pub fn into_wanted(self) -> Result<RecordBatch> {
        Ok(filter_record_batch(&self.batch, &BooleanArray::from(self.is_wanted))?)
    }

    /// Adds to `losses` the rows of its file that these replace. One that equals its replacement stays instead.
    pub async fn meet(&mut self, files: &Files, losses: &mut Losses) -> Result<()> {
        let known = losses.file.clone();
        let condition = self.condition_for(&known.sketch.form);
        if known.sketch.rows == 0 || known.sketch.verdict(&condition) == Some(false) {
            return Ok(());
        }
        let fields = self.batch.schema_ref().fields().iter();
        let places: Vec<Place> =
            fields.map(|field| Place::of(field, &known)).collect::<Result<_>>()?;
        for (&column, values) in self.key.iter().zip(&self.key_values) {
            if let Place::Constant(value) = &places[column]
                && not_distinct(values, &Scalar::new(value))
                    .is_ok_and(|same| same.true_count() == 0)
            {
                return Ok(());
            }
        }
        let file = known.open(files).await?;
        for (rows, _) in candidates(&file, &condition).await? {
            let lost = self.meet_chunk(&file, &places, rows.clone()).await;
            losses.add_rows(&rows, lost?);
        }
        Ok(())
    }

    fn condition_for(&mut self, form: &Root) -> Condition {
        let stored = |&column: &usize| {
            let found = form.schema.fields().find(self.batch.schema_ref().field(column).name());
            found.map(|(at, field)| (at, value_type(field.data_type()).clone()))
        };
        let stored = Vec::from_iter(self.key.iter().map(stored));
        if let Some((_, condition)) = self.condition.as_ref().filter(|last| last.0 == stored) {
            return condition.clone();
        }
        // A value that the cast changes is in no such file, and merely rules out less.
        let test = |(stored, values): (&Option<(usize, DataType)>, &ArrayRef)| {
            let (column, own) =
                stored.as_ref().filter(|own| go_together(&own.1, values.data_type()))?;
            let values = contain_panic(|| Ok(cast(values, own)?), Error::invalid).ok()?;
            let among = Predicate::is_in(*column, &values).ok()?;
            let has_nulls = values.logical_null_count() > 0;
            Some(if has_nulls { among.or(Predicate::is_null(*column)) } else { among }.when_true)
        };
        let condition = Condition::and(stored.iter().zip(&self.key_values).filter_map(test));
        self.condition.insert((stored, condition)).1.clone()
    }

    /// Which of the `rows` of `file` are replaced.
    async fn meet_chunk(
        &mut self,
        file: &OpenFile,
        places: &[Place],
        rows: Range<u64>,
    ) -> Result<BooleanBuffer> {
        let mut columns = Vec::from_iter(self.key.iter().filter_map(|&key| places[key].column()));
        columns.sort_unstable();
        columns.dedup();
        let mut partners = Vec::new();
        for batch in read(file, rows.clone(), &columns).await? {
            partners.extend(self.find_partners(file, places, &batch, &columns)?);
        }
        let mut lost = Vec::from_iter(partners.iter().map(Option::is_some));
        if lost.contains(&true) {
            let (columns, mut start) = (Vec::from_iter(0..file.root().schema.fields().len()), 0);
            for batch in read(file, rows, &columns).await? {
                let own = (0..batch.num_rows())
                    .filter_map(|row| Some((row as u32, partners[start + row]?)));
                let (own, new): (Vec<u32>, Vec<u32>) = own.unzip();
                let same = self.compare(file, places, &batch, &own, &new)?;
                for pair in same.set_indices() {
                    // Of several equal rows, one stays.
                    lost[start + own[pair] as usize] =
                        !std::mem::take(&mut self.is_wanted[new[pair] as usize]);
                }
                start += batch.num_rows();
            }
        }
        Ok(lost.into())
    }

    fn explain(&self, error: Error, file: &OpenFile, column: usize) -> Error {
        let name = self.batch.schema_ref().field(column).name();
        error.within(format_args!("{}: column {name:?}", file.name))
    }

    /// For each stored row of `batch`, the new one that has its key.
    fn find_partners(
        &self,
        file: &OpenFile,
        places: &[Place],
        batch: &RecordBatch,
        columns: &[usize],
    ) -> Result<Vec<Option<u32>>> {
        let (mut arrays, mut can_match) = (Vec::new(), BooleanBuffer::new_set(batch.num_rows()));
        for (&column, new) in self.key.iter().zip(&self.key_values) {
            let converted = convert(&places[column].values(batch, columns)?, new.data_type());
            let Converted { values, faithful } =
                converted.map_err(|error| self.explain(error, file, column))?;
            can_match = faithful.iter().fold(can_match, |all, faithful| &all & faithful);
            arrays.push(values);
        }
        let stored = self.converter.convert_columns(&arrays)?;
        let find = |(key, can_match): (arrow::row::Row, bool)| {
            let is_same = |&row: &u32| can_match && self.keys.row(row as usize) == key;
            self.table.find(self.hasher.hash_one(key.data()), is_same).copied()
        };
        Ok(stored.iter().zip(&can_match).map(find).collect())
    }

    /// Whether each of the rows `own` of `batch`, which has all of the file's columns, equals that of `new`.
    fn compare(
        &self,
        file: &OpenFile,
        places: &[Place],
        batch: &RecordBatch,
        own: &[u32],
        new: &[u32],
    ) -> Result<BooleanBuffer> {
        let (own, new) = (UInt32Array::from(own.to_vec()), UInt32Array::from(new.to_vec()));
        let (columns, mut same) =
            (Vec::from_iter(0..batch.num_columns()), BooleanBuffer::new_set(own.len()));
        let mut is_given = vec![false; columns.len()];
        for (column, place) in places.iter().enumerate() {
            place.column().into_iter().for_each(|stored| is_given[stored] = true);
            // The file's own promise must hold for the new value too.
            let promised =
                file.root().max_errors.iter().find(|lossy| Some(lossy.0) == place.column());
            let bound = self.tolerances[column]
                .zip(promised)
                .filter(|(asked, promised)| asked.0 <= promised.1);
            let stored = take(&place.values(batch, &columns)?, &own, None)?;
            let new = take(self.batch.column(column), &new, None)?;
            let agrees = satisfies(&stored, &new, bound.map(|bound| bound.0.1));
            same = &same & &agrees.map_err(|error| self.explain(error, file, column))?;
        }
        for (values, _) in batch.columns().iter().zip(is_given).filter(|column| !column.1) {
            let nulls = take(values, &own, None)?.logical_nulls();
            same =
                nulls.map_or(BooleanBuffer::new_unset(own.len()), |nulls| &same & &!nulls.inner());
        }
        Ok(same)
    }
}
