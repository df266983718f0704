//! Every Arrow type comes back with the same bits.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::compute::{cast, take};
use arrow::datatypes::*;
use timepack::{Level, ReadOptions, Reader, WriteOptions, codec_names};

use crate::tables::*;

fn dictionary(keys: DataType, values: DataType) -> DataType {
    DataType::Dictionary(Box::new(keys), Box::new(values))
}

/// A column of each family of types, with nulls alone and in runs.
pub fn every_type(rows: usize) -> RecordBatch {
    let mut random = Random(rows as u64);
    let is_null = |row: usize| row % 11 == 3 || (5000..9500).contains(&row);
    let small = array(Int64Array::from_iter(
        (0..rows).map(|row| (!is_null(row)).then(|| (row / 50 + random.below(20)) as i64 % 100)),
    ));
    let (int32, text) =
        (cast(&small, &DataType::Int32).unwrap(), cast(&small, &DataType::Utf8).unwrap());
    let item = |data_type| Arc::new(Field::new_list_field(data_type, true));

    use DataType::*;
    let from_small = [
        Boolean,
        Int8,
        Int16,
        Int32,
        Int64,
        UInt8,
        UInt16,
        UInt32,
        UInt64,
        Float16,
        Float32,
        Float64,
        Date64,
        Timestamp(TimeUnit::Second, None),
        Timestamp(TimeUnit::Nanosecond, Some("Europe/Oslo".into())),
        Time64(TimeUnit::Microsecond),
        Duration(TimeUnit::Millisecond),
        Decimal32(7, 2),
        Decimal64(12, 3),
        Decimal128(20, 4),
        Decimal128(38, 30),
        Decimal256(50, 10),
        dictionary(UInt8, Int64),
        List(item(Int64)),
        LargeListView(item(Int64)),
        FixedSizeList(item(Int64), 1),
    ];
    let from_text = [
        Utf8,
        LargeUtf8,
        Utf8View,
        Binary,
        LargeBinary,
        BinaryView,
        dictionary(Int8, Utf8),
        dictionary(UInt32, LargeUtf8),
        List(item(Utf8View)),
        List(item(dictionary(Int8, Utf8))),
    ];
    let from_int32 = [Date32, Time32(TimeUnit::Second), Interval(IntervalUnit::YearMonth)];
    let sources = [(&small, &from_small[..]), (&text, &from_text[..]), (&int32, &from_int32[..])];
    let mut columns: Vec<ArrayRef> = sources
        .iter()
        .flat_map(|(source, types)| types.iter().map(|to| cast(source, to).unwrap()))
        .collect();

    columns.push(array(NullArray::new(rows)));
    columns.push(array(StructArray::new(
        vec![Field::new("a", Int32, true), Field::new("b", Utf8, true)].into(),
        vec![int32.clone(), text.clone()],
        small.nulls().cloned(),
    )));
    let ends =
        Int32Array::from_iter_values((1..=rows.div_ceil(7)).map(|run| (7 * run).min(rows) as i32));
    columns.push(array(RunArray::try_new(&ends, &text.slice(0, ends.len())).unwrap()));
    let variants =
        UnionFields::try_new([0, 1], [Field::new("i", Int32, true), Field::new("s", Utf8, true)])
            .unwrap();
    let (ids, offsets) = (
        (0..rows).map(|row| (row % 2) as i8).collect(),
        (0..rows as i32).map(|row| row / 2).collect(),
    );
    columns
        .push(array(UnionArray::try_new(variants, ids, Some(offsets), vec![int32, text]).unwrap()));
    RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|column| (column.data_type().to_string(), column, true)),
    )
    .unwrap()
}

#[test]
fn every_type_at_the_edges_of_pages() {
    for rows in [0, 1, 2, PAGE - 1, PAGE, PAGE + 1, 3 * PAGE + 5] {
        assert_round_trips(&every_type(rows), &WriteOptions::new());
    }
}

#[test]
fn every_codec_and_level_on_every_type() {
    let batch = every_type(PAGE + 700);
    codec_names()
        .for_each(|codec| assert_round_trips(&batch, &WriteOptions::new().with_codec(codec)));
    Level::ALL
        .iter()
        .for_each(|&level| assert_round_trips(&batch, &WriteOptions::new().with_level(level)));
}

#[test]
fn several_chunks_and_stripes() {
    for rows in [CHUNK - 1, CHUNK, CHUNK + 1] {
        assert_round_trips(&readings(rows), &WriteOptions::new());
    }
    assert_round_trips(
        &column(Int64Array::from(Random(1).walk(17 * CHUNK + 9, 5))),
        &WriteOptions::new(),
    );
}

#[test]
fn the_file_does_not_depend_on_how_rows_were_batched() {
    let batch = readings(CHUNK + 5000);
    let pieces: Vec<_> = (0..batch.num_rows())
        .step_by(999)
        .map(|offset| batch.slice(offset, 999.min(batch.num_rows() - offset)))
        .collect();
    assert!(pack(&pieces, &WriteOptions::new()) == packed(&batch));
}

#[test]
fn all_null_and_all_equal() {
    let batch = every_type(PAGE + 10);
    for index in [None, Some(0)] {
        let indexes = UInt32Array::from(vec![index; PAGE + 10]);
        for (field, values) in batch
            .schema()
            .fields()
            .iter()
            .zip(batch.columns())
            .filter(|(field, _)| !field.data_type().is_nested())
        {
            let repeated = take(values, &indexes, None).unwrap();
            assert_round_trips(
                &RecordBatch::try_new(Arc::new(Schema::new(vec![field.clone()])), vec![repeated])
                    .unwrap(),
                &WriteOptions::new(),
            );
        }
    }
}

#[test]
fn slices_keep_their_offset() {
    let sliced =
        column(Int32Array::from(vec![Some(1), None, Some(3), Some(4), None, Some(6)]).slice(3, 3));
    assert_eq!(
        read(&packed(&sliced), &ReadOptions::new()).unwrap(),
        column(Int32Array::from(vec![Some(4), None, Some(6)]))
    );
    let batch = every_type(60);
    (1..=9).for_each(|offset| assert_round_trips(&batch.slice(offset, 40), &WriteOptions::new()));
}

#[test]
fn floats_keep_zeros_and_payloads() {
    let odd = [
        0.0,
        -0.0,
        0.1 + 0.2,
        std::f64::consts::PI,
        2f64.powi(63),
        1e300,
        5e-324,
        f64::from_bits(0xfff0_0000_0000_0bad),
    ];
    let columns =
        odd.iter().map(|&value| vec![value; 9]).chain([odd.repeat(700), [0.0, -0.0].repeat(3000)]);
    for values in columns {
        let back = read(&packed(&column(Float64Array::from(values.clone()))), &ReadOptions::new())
            .unwrap();
        let bits = back
            .column(0)
            .as_primitive::<Float64Type>()
            .values()
            .iter()
            .map(|value| value.to_bits());
        assert!(bits.eq(values.iter().map(|value| value.to_bits())));
    }
}

fn tags(keys: Vec<i8>, values: Vec<String>) -> RecordBatch {
    column(Int8DictionaryArray::new(keys.into(), array(StringArray::from(values))))
}

fn read_as_text(batches: &[RecordBatch]) -> Vec<String> {
    let parts = Reader::from_bytes(pack(batches, &WriteOptions::new()))
        .unwrap()
        .read(&ReadOptions::new())
        .unwrap();
    let text_of = |part: RecordBatch| {
        assert_eq!(part.schema(), batches[0].schema());
        let values =
            part.column(0).as_list_opt::<i32>().map_or(part.column(0), |list| list.values());
        cast(values, &DataType::Utf8)
            .unwrap()
            .as_string::<i32>()
            .iter()
            .map(|text| text.unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    parts.map(Result::unwrap).flat_map(text_of).collect()
}

#[test]
fn dictionaries_may_change_between_batches() {
    let words = |words: &[&str]| words.iter().map(|&word| word.to_owned()).collect::<Vec<_>>();
    assert_eq!(
        read_as_text(&[tags(vec![0, 1], words(&["a", "b"])), tags(vec![0, 1], words(&["c", "a"]))]),
        ["a", "b", "c", "a"]
    );

    let names = |batch: usize| {
        (0..100).map(|name| format!("name {}", 60 * batch + name)).collect::<Vec<_>>()
    };
    let flat: Vec<_> = (0..4).map(|batch| tags((0..100).collect(), names(batch))).collect();
    let nest = |batch: &RecordBatch| {
        let item = Arc::new(Field::new_list_field(batch.column(0).data_type().clone(), true));
        column(ListArray::new(
            item,
            OffsetBuffer::from_lengths([40, 60]),
            batch.column(0).clone(),
            None,
        ))
    };
    for batches in [flat.iter().map(nest).collect(), flat] {
        assert_eq!(read_as_text(&batches), (0..4).flat_map(names).collect::<Vec<_>>());
    }
}

#[test]
fn categories_keep_their_order_and_unused_entries() {
    let levels = vec!["low".to_owned(), "unused".into(), "high".into()];
    let back = read(&packed(&tags(vec![2, 0, 0], levels.clone())), &ReadOptions::new()).unwrap();
    let back = back.column(0).as_dictionary::<Int8Type>();
    assert_eq!(
        (back.keys().values().to_vec(), back.values()),
        (vec![2, 0, 0], &array(StringArray::from(levels)))
    );

    let with_null_entry = Int8DictionaryArray::new(
        vec![Some(0), Some(1), None, Some(2)].into(),
        array(StringArray::from(vec![Some("a"), None, Some("a")])),
    );
    assert_round_trips(&column(with_null_entry), &WriteOptions::new());
}

#[test]
fn names_nullability_and_metadata() {
    let notes = |key: &str| HashMap::from([(key.to_owned(), "°C \"quoted\"\n".to_owned())]);
    let fields = vec![
        Field::new("host.name", DataType::Int8, false).with_metadata(notes("ARROW:extension:name")),
        Field::new("host.name", DataType::Duration(TimeUnit::Second), true)
            .with_metadata(notes("unit")),
        Field::new("_rows", dictionary(DataType::Int8, DataType::Utf8), false)
            .with_dict_is_ordered(true),
        Field::new("", DataType::Timestamp(TimeUnit::Second, Some("+01:00".into())), true),
    ];
    let schema = Arc::new(Schema::new_with_metadata(fields, notes("source")));
    let reader = Reader::from_bytes(packed(&RecordBatch::new_empty(schema.clone()))).unwrap();
    assert_eq!(reader.schema(), &schema);
    assert_eq!(reader.schema().field(2).dict_is_ordered(), Some(true));
}

#[test]
fn rows_without_columns() {
    let options = RecordBatchOptions::new().with_row_count(Some(CHUNK + 3));
    assert_round_trips(
        &RecordBatch::try_new_with_options(Arc::new(Schema::empty()), vec![], &options).unwrap(),
        &WriteOptions::new(),
    );
}

#[test]
fn long_strings_make_shorter_chunks() {
    let batch = column(StringArray::from_iter_values(
        (0..300).map(|row| format!("{row:03}").repeat(50_000)),
    ));
    assert_round_trips(&batch, &WriteOptions::new());
    assert_eq!(Reader::from_bytes(packed(&batch)).unwrap().info().unwrap().chunks, 3);
}

#[test]
fn nesting_to_the_limit_and_beyond() {
    let nested = |depth: usize| {
        let wrap = |inner: ArrayRef, _| {
            array(ListArray::new(
                Arc::new(Field::new_list_field(inner.data_type().clone(), true)),
                OffsetBuffer::from_lengths([1]),
                inner,
                None,
            ))
        };
        table([("x", (0..depth).fold(array(Int8Array::from(vec![7])), wrap))])
    };
    assert_round_trips(&nested(56), &WriteOptions::new());
    let error =
        timepack::Writer::new(Vec::new(), nested(57).schema(), &WriteOptions::new()).unwrap_err();
    assert!(error.to_string().contains("nests more than 56 deep"), "{error}");
}

#[test]
fn rows_may_come_one_at_a_time() {
    let batch = every_type(200);
    let rows: Vec<_> = (0..200).map(|row| batch.slice(row, 1)).collect();
    assert!(read(&pack(&rows, &WriteOptions::new()), &ReadOptions::new()).unwrap() == batch);
}
