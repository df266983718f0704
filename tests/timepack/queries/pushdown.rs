//! Random predicates over random tables select the same rows as DataFusion does in memory.

use std::sync::Arc;

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::*;
use arrow::util::display::array_value_to_string;
use datafusion::datasource::MemTable;
use timepack::{WriteOptions, codec_names};

use crate::session::Session;
use crate::tables::*;

const PREDICATES_PER_CODEC: usize = 40;

/// Rows are numbered by `id`. Nulls come alone, in runs, and as a whole page.
pub fn random_table(random: &mut Random, rows: usize) -> RecordBatch {
    let hole = random.below(rows);
    let mut with_nulls = |values: ArrayRef| {
        let rate = random.pick(&[3, 50, usize::MAX]);
        let mask: BooleanArray = (0..rows)
            .map(|row| {
                Some(
                    random.below(rate) == 0 || rate == 50 && (hole..hole + 2 * PAGE).contains(&row),
                )
            })
            .collect();
        arrow::compute::nullif(&values, &mask).unwrap()
    };
    let mut random = Random(hole as u64);
    let specials = [f64::NAN, -f64::NAN, -0.0, 0.0, f64::INFINITY, 0.1 + 0.2];
    let double = |units: i64, random: &mut Random| {
        if random.below(3000) == 0 { random.pick(&specials) } else { units as f64 / 100.0 }
    };
    let doubles = array(Float64Array::from_iter_values(
        random.walk(rows, 5).into_iter().map(|units| double(units, &mut random)),
    ));
    let times = (0..rows as i64)
        .map(|row| NEW_YEAR + row % 7000 * 60_000 + random.below(50) as i64)
        .collect::<Vec<_>>();
    let walk = array(Int64Array::from(random.walk(rows, 3)));
    let tags = array(StringArray::from_iter_values(
        (0..rows).map(|row| format!("tag {}", row / 900 + random.below(2))),
    ));
    let to = |values: &ArrayRef, data_type: DataType| cast(values, &data_type).unwrap();
    let columns = [
        ("ts", array(TimestampMillisecondArray::from(times))),
        ("f32", to(&doubles, DataType::Float32)),
        ("f64", doubles),
        (
            "thirds",
            array(Float64Array::from_iter_values(
                random.walk(rows, 2).into_iter().map(|units| units as f64 * 0.3),
            )),
        ),
        ("i16", to(&walk, DataType::Int16)),
        ("day", to(&to(&walk, DataType::Int32), DataType::Date32)),
        ("price", to(&walk, DataType::Decimal128(12, 2))),
        (
            "u64",
            array(UInt64Array::from_iter_values(
                random.walk(rows, 900).into_iter().map(|units| units as u64),
            )),
        ),
        (
            "flag",
            array(BooleanArray::from_iter(
                (0..rows).map(|row| Some(row / 5000 % 2 == 0 || random.below(9) == 0)),
            )),
        ),
        (
            "category",
            to(&tags, DataType::Dictionary(Box::new(DataType::Int16), Box::new(DataType::Utf8))),
        ),
        ("tag", tags),
    ];
    let id = ("id", array(Int64Array::from_iter_values(0..rows as i64)));
    table([id].into_iter().chain(columns.map(|(name, values)| (name, with_nulls(values)))))
}

/// A value from the column, or one beside it.
fn literal(random: &mut Random, values: &ArrayRef) -> String {
    let row = random.below(values.len());
    let text = array_value_to_string(values, row).unwrap();
    match values.data_type() {
        _ if values.is_null(row) => "NULL".into(),
        DataType::Boolean => text,
        DataType::Float32 | DataType::Float64 if random.below(6) == 0 => {
            random.pick(&["0.0", "-0.0", "'NaN'::double", "'inf'::double"]).into()
        }
        DataType::Float32 | DataType::Float64 => {
            format!("'{text}'::{}", random.pick(&["double", "double", "real"]))
        }
        DataType::Int16 if random.below(4) == 0 => format!("{text}.5"),
        numeric if numeric.is_numeric() => text,
        DataType::Timestamp(..) => format!("TIMESTAMP '{text}'"),
        DataType::Date32 => format!("{} '{text}'", random.pick(&["DATE", "TIMESTAMP"])),
        _ => format!("'{text}{}'", random.pick(&["", "", "!"])),
    }
}

pub fn predicate(random: &mut Random, table: &RecordBatch, depth: usize) -> String {
    if depth > 0 && random.below(3) > 0 {
        let [a, b] = [(); 2].map(|()| predicate(random, table, depth - 1));
        return match random.below(8) {
            0..3 => format!("({a} AND {b})"),
            3..6 => format!("({a} OR {b})"),
            6 => format!("(NOT {a})"),
            _ => format!(
                "({a} IS {})",
                random.pick(&["NULL", "NOT NULL", "TRUE", "NOT TRUE", "FALSE", "NOT FALSE"])
            ),
        };
    }
    let index = random.below(table.num_columns());
    let (name, values) = (table.schema_ref().field(index).name(), table.column(index));
    let not = random.pick(&["", "NOT "]);
    let text = match random.below(12) {
        0 => format!("{name} IS {not}NULL"),
        1 => format!(
            "{name} {not}BETWEEN {} AND {}",
            literal(random, values),
            literal(random, values)
        ),
        2 | 3 => format!(
            "{name} {not}IN ({})",
            (0..random.pick(&[2, 5, 30]))
                .map(|_| literal(random, values))
                .collect::<Vec<_>>()
                .join(", ")
        ),
        4 => format!("{name} IS {not}DISTINCT FROM {}", literal(random, values)),
        5 => random
            .pick(&[
                "flag",
                "tag LIKE 'tag 1%'",
                "category NOT LIKE 'tag 2%'",
                "i16 % 3 = 0",
                "f64 > thirds",
                "CAST(ts AS DATE) = DATE '2026-01-03'",
            ])
            .into(),
        6 => format!("{} {} {name}", literal(random, values), random.pick(&["<", ">="])),
        _ => format!(
            "{name} {} {}",
            random.pick(&["=", "<>", "<", "<=", ">", ">="]),
            literal(random, values)
        ),
    };
    format!("({text})")
}

#[tokio::test]
async fn every_codec_selects_what_a_memory_table_does() {
    let (mut pushed, mut partial) = (0, 0);
    for (seed, codec) in codec_names().enumerate() {
        let mut random = Random(seed as u64);
        let batch = random_table(&mut random, 3 * PAGE + 500);
        let session = Session::new(1 + seed % 2);
        let options = WriteOptions::new().with_codec(codec);
        session
            .create(
                "t",
                [
                    pack(&[batch.slice(0, 300)], &options),
                    pack(&[batch.slice(300, batch.num_rows() - 300)], &options),
                ],
            )
            .await;
        session
            .context
            .register_table(
                "memory",
                Arc::new(MemTable::try_new(batch.schema(), vec![vec![batch.clone()]]).unwrap()),
            )
            .unwrap();

        for _ in 0..PREDICATES_PER_CODEC {
            let filter = predicate(&mut random, &batch, 3);
            let query = |table: &str| {
                format!(
                    "SELECT count(*), bit_xor(id * id), count(f64), sum(i16), max(tag || '') FROM {table} WHERE {filter}"
                )
            };
            let (ours, theirs) =
                (session.run(&query("t")).await, session.rows(&query("memory")).await);
            assert_eq!(ours.rows, theirs, "{codec}: {filter}");
            pushed += usize::from(!ours.plan_text().contains("FilterExec"));
            partial += usize::from(
                !theirs[0].starts_with("0,")
                    && !theirs[0].starts_with(&format!("{},", batch.num_rows())),
            );
        }
    }
    let total = PREDICATES_PER_CODEC * codec_names().count();
    assert!(
        pushed > total / 2 && partial > total / 2,
        "of {total}, {pushed} were pushed and {partial} selected some rows"
    );
}
