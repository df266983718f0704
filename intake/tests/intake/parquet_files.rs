//! INT96 times.

use std::sync::Arc;

use parquet::data_type::{Int96, Int96Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use timepack_intake::internal::Seekable;

use crate::run::{in_file, open, sample};

/// One time: a nanosecond past the start of a day since 1970.
fn int96(day: i32) -> Seekable {
    let (schema, mut bytes) =
        (parse_message_type("message m { required int96 t; }").unwrap(), Vec::new());
    let mut file =
        SerializedFileWriter::new(&mut bytes, Arc::new(schema), Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let time = Int96::from(vec![1, 0, (2_440_588 + day) as u32]);
    column.typed::<Int96Type>().write_batch(&[time], None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    file.close().unwrap();
    in_file(bytes)
}

#[test]
fn times_beyond_nanoseconds_are_microseconds() {
    sample("int96.parquet", "")
        .has("valid_to Timestamp(µs)")
        .says("INT96")
        .ends_with(2, "9999-12-31T00:00:00");
    open(vec![int96(1), int96(-719_162)], "")
        .gives("t\n1970-01-02T00:00:00\n0001-01-01T00:00:00\n");
    open(vec![int96(1)], "").gives("t\n1970-01-02T00:00:00.000000001\n");
}
