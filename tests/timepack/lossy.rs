//! Maximum errors, through files and SQL.

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::*;
use timepack::{ReadOptions, Reader, WriteOptions};

use crate::session::Session;
use crate::tables::*;

fn signal(rows: usize) -> impl Iterator<Item = Option<f64>> {
    let mut random = Random(5);
    (0..rows).map(move |row| match row % 1000 {
        7 => None,
        8 => Some(f64::NAN),
        9 => Some(f64::NEG_INFINITY),
        _ => Some(500.0 * (row as f64 / 700.0).sin() + random.below(1000) as f64 / 3001.0),
    })
}

#[test]
fn the_bound_holds_in_each_type_s_own_units() {
    let doubles = array(Float64Array::from_iter(signal(CHUNK + 3000)));
    for (data_type, bound) in [
        (DataType::Float64, 0.4),
        (DataType::Float32, 0.03),
        (DataType::Int16, 2.9),
        (DataType::Decimal128(9, 4), 0.25),
    ] {
        let batch = table([("x", cast(&doubles, &data_type).unwrap())]);
        let file =
            pack(std::slice::from_ref(&batch), &WriteOptions::new().with_max_error("x", bound));
        assert!(file.len() < packed(&batch).len() * 3 / 4, "{data_type}");
        assert_eq!(
            Reader::from_bytes(file.clone()).unwrap().info().unwrap().columns[0].max_error,
            Some(bound)
        );

        let [original, stored] = [batch, read(&file, &ReadOptions::new()).unwrap()]
            .map(|rows| cast(&rows["x"], &DataType::Float64).unwrap());
        let slack = if data_type.is_decimal() { 1e-9 } else { 0.0 };
        for pair in
            original.as_primitive::<Float64Type>().iter().zip(stored.as_primitive::<Float64Type>())
        {
            match pair {
                (Some(original), Some(stored)) if original.is_finite() => {
                    assert!((stored - original).abs() <= bound + slack, "{pair:?}")
                }
                (original, stored) => {
                    assert_eq!(original.map(f64::to_bits), stored.map(f64::to_bits))
                }
            }
        }
    }
}

#[tokio::test]
async fn statistics_and_filters_see_the_stored_values() {
    let session = Session::with_files(&[column(Float64Array::from_iter(
        signal(20_000).map(|value| value.filter(|value| value.is_finite())),
    ))])
    .await;
    session.rows("COPY t TO 'mem://test/lossy.timepack' OPTIONS (max_error 'x=5')").await;
    session.rows("CREATE TABLE decoded AS SELECT * FROM 'mem://test/lossy.timepack'").await;
    for query in [
        "SELECT min(x), max(x), count(x) FROM {}",
        "SELECT count(*) FROM {} WHERE x > 498",
        "SELECT count(*) FROM {} WHERE x BETWEEN -3 AND 4",
    ] {
        assert_eq!(
            session.rows(&query.replace("{}", "'mem://test/lossy.timepack'")).await,
            session.rows(&query.replace("{}", "decoded")).await
        );
    }
    assert_ne!(
        session.rows("SELECT max(x) FROM decoded").await,
        session.rows("SELECT max(x) FROM t").await
    );
    assert!(
        session
            .error("COPY t TO 'mem://test/x.timepack' OPTIONS (max_error 'x=NaN')")
            .await
            .contains("zero or more")
    );
}

#[test]
fn a_lossy_column_is_not_recorded_as_sorted() {
    let options = WriteOptions::new().with_series(["site"]).with_max_error("ts", 400.0);
    assert_eq!(
        Reader::from_bytes(pack(&[readings(5000)], &options)).unwrap().info().unwrap().order,
        [3]
    );
}
