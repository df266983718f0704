//! Encoded arrays, and reading rows by position, against Arrow's own kernels.

use arrow::array::*;
use arrow::compute::kernels::cmp;
use arrow::compute::{filter, is_null, take, take_record_batch};
use arrow::datatypes::*;
use timepack::{
    Aggregate, Comparison, EncodedArray, ErrorKind, Level, Predicate, ReadOptions, Reader,
    WriteOptions,
};

use crate::round_trip::every_type;
use crate::tables::*;

fn encode_each(
    batch: &RecordBatch,
    level: Level,
) -> impl Iterator<Item = (EncodedArray, &ArrayRef)> {
    let options = WriteOptions::new().with_level(level);
    batch.schema_ref().fields().iter().zip(batch.columns()).map(move |(field, values)| {
        (EncodedArray::encode(field.clone(), values, &options).unwrap(), values)
    })
}

#[test]
fn get_slice_take_and_filter() {
    let mut random = Random(3);
    for (batch, level) in
        [(every_type(2 * PAGE + 1500), Level::Balanced), (readings(CHUNK + 999), Level::Seek)]
    {
        let rows = batch.num_rows();
        let indexes: Vec<u64> =
            (0..60).map(|_| random.below(rows) as u64).chain([0, 0, rows as u64 - 1]).collect();
        let mask: BooleanArray = (0..rows)
            .map(|row| (row % 13 != 0).then(|| row % 3000 < 1000 && random.below(3) > 0))
            .collect();
        for (encoded, values) in encode_each(&batch, level) {
            let same = |got: timepack::Result<ArrayRef>, expected: ArrayRef| {
                assert!(got.unwrap() == expected, "{}", encoded.field())
            };
            same(encoded.decode(), values.clone());
            same(encoded.get(3), values.slice(3, 1));
            same(encoded.slice(rows - 3000, 2990), values.slice(rows - 3000, 2990));
            same(encoded.slice(rows, 0), values.slice(0, 0));
            same(
                encoded.take(&indexes),
                take(values, &UInt64Array::from(indexes.clone()), None).unwrap(),
            );
            same(encoded.filter(&mask), filter(values, &mask).unwrap());
            let nulls = encoded.matches(&Predicate::is_null(0)).unwrap();
            assert!(nulls == is_null(values).unwrap(), "{}", encoded.field());
        }
    }
}

#[test]
fn one_value_without_an_array() {
    let batch = readings(CHUNK + 999);
    for codec in ["bit-pack", "sprintz-fire", "zstd"] {
        let celsius = batch["celsius"].as_primitive::<Float64Type>();
        let encoded = EncodedArray::encode(
            batch.schema().field(1).clone(),
            celsius,
            &WriteOptions::new().with_codec(codec),
        )
        .unwrap();
        for row in (0..celsius.len()).step_by(97 * 7 / 2) {
            assert_eq!(
                encoded.value::<Float64Type>(row).unwrap(),
                celsius.is_valid(row).then(|| celsius.value(row))
            );
        }
        assert_eq!(encoded.value::<Int64Type>(0).unwrap_err().kind(), ErrorKind::InvalidInput);
        assert_eq!(
            encoded.value::<Float64Type>(celsius.len()).unwrap_err().kind(),
            ErrorKind::InvalidInput
        );
    }
}

#[test]
fn comparisons_match_arrow() {
    type Kernel = fn(&dyn Datum, &dyn Datum) -> Result<BooleanArray, arrow::error::ArrowError>;
    let kernels: [(Comparison, Kernel); 6] = [
        (Comparison::Eq, cmp::eq),
        (Comparison::NotEq, cmp::neq),
        (Comparison::Lt, cmp::lt),
        (Comparison::LtEq, cmp::lt_eq),
        (Comparison::Gt, cmp::gt),
        (Comparison::GtEq, cmp::gt_eq),
    ];
    let (batch, mut compared) = (every_type(PAGE + 2000), 0);
    for (encoded, values) in encode_each(&batch, Level::Balanced) {
        let value = Scalar::new(values.slice(2000, 1));
        for (comparison, kernel) in kernels {
            let Ok(predicate) = Predicate::compare(0, comparison, &value) else { continue };
            let expected: BooleanArray = kernel(values, &value)
                .unwrap()
                .iter()
                .map(|truth| Some(truth == Some(true)))
                .collect();
            assert!(
                encoded.matches(&predicate).unwrap() == expected,
                "{comparison:?} on {}",
                encoded.field()
            );
            compared += 1;
        }
    }
    assert!(compared >= 6 * 30);
}

#[test]
fn predicates_follow_three_valued_logic() {
    let file = packed(&column(Int32Array::from(vec![Some(1), None, Some(3)])));
    let passing = |predicate| {
        read(&file, &ReadOptions::new().with_predicate(predicate))
            .map(|rows| rows["x"].as_primitive::<Int32Type>().iter().collect::<Vec<_>>())
    };
    let is_in = |list: Vec<Option<i32>>| Predicate::is_in(0, &Int32Array::from(list)).unwrap();
    assert_eq!(passing(!is_in(vec![Some(1)])).unwrap(), [Some(3)]);
    assert_eq!(passing(!is_in(vec![Some(1), None])).unwrap(), []);
    assert_eq!(
        passing(is_in(vec![Some(1), None]).or(Predicate::is_null(0))).unwrap(),
        [Some(1), None]
    );
    assert!(
        passing(Predicate::is_in(0, &Int64Array::from(vec![1])).unwrap())
            .unwrap_err()
            .to_string()
            .contains("cast the value")
    );
    assert!(passing(Predicate::is_null(1)).unwrap_err().to_string().contains("names column 1"));
}

#[test]
fn a_file_gives_rows_by_index_and_range() {
    let batch = readings(2 * CHUNK);
    let file = packed(&batch);
    let reader = Reader::from_bytes(file.clone()).unwrap();
    for indexes in [vec![100_000, 5, 65_536, 5, 65_535], vec![]] {
        let expected = take_record_batch(
            &batch.project(&[3, 1]).unwrap(),
            &UInt64Array::from(indexes.clone()),
        )
        .unwrap();
        assert_eq!(reader.take(&indexes, &[3, 1]).unwrap(), expected);
    }
    let ranges =
        ReadOptions::new().with_rows(65_000..66_000).with_rows(10..12).with_rows(65_500..66_500);
    assert_eq!(
        read(&file, &ranges).unwrap(),
        take_record_batch(&batch, &UInt64Array::from_iter_values((10..12).chain(65_000..66_500)))
            .unwrap()
    );

    let rows = batch.num_rows() as u64;
    for beyond in [
        reader.take(&[rows], &[0]),
        reader.take(&[0], &[4]),
        read(&file, &ReadOptions::new().with_rows(0..rows + 1)),
    ] {
        assert_eq!(beyond.unwrap_err().kind(), ErrorKind::InvalidInput);
    }
}

#[test]
fn aggregates_come_from_statistics_or_from_values() {
    let of = |values: ArrayRef, codec: &str, aggregate: Aggregate| {
        let encoded = EncodedArray::encode(
            Field::new("x", values.data_type().clone(), true),
            &values,
            &WriteOptions::new().with_codec(codec),
        )?;
        encoded
            .aggregate(aggregate)
            .map(|value| arrow::util::display::array_value_to_string(&value, 0).unwrap())
    };
    let all = [Aggregate::Count, Aggregate::Sum, Aggregate::Min, Aggregate::Max];
    for codec in ["sprintz-delta", "zstd"] {
        let large = array(Int64Array::from([Some(i64::MAX), None, Some(-5)].repeat(30_000)));
        assert_eq!(
            all.map(|aggregate| of(large.clone(), codec, aggregate).unwrap()),
            ["60000", "276701161105643274060000", "-5", "9223372036854775807"]
        );
        let odd = array(Float64Array::from(vec![Some(0.0), Some(f64::NAN), None, Some(-0.0)]));
        assert_eq!(
            all.map(|aggregate| of(odd.clone(), codec, aggregate).unwrap()),
            ["3", "NaN", "-0.0", "NaN"]
        );
        assert_eq!(
            all.map(|aggregate| of(array(Int8Array::new_null(5)), codec, aggregate).unwrap()),
            ["0", "", "", ""]
        );
    }
    assert_eq!(
        of(array(StringArray::from(vec!["a"])), "zstd", Aggregate::Sum).unwrap_err().kind(),
        ErrorKind::InvalidInput
    );
}
