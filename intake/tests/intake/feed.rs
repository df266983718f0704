//! Text that keeps arriving.

use std::io::Write;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use timepack_intake::internal::{CsvOptions, Feed};

use crate::run::{columns_of, options, rows_of};

/// The rows, and the numbers of the bad lines.
fn follow<'a>(mut feed: Feed, pieces: impl IntoIterator<Item = &'a [u8]>) -> (String, Vec<u64>) {
    let (mut rows, mut bad) = (String::new(), Vec::new());
    for (piece, is_last) in pieces.into_iter().map(|piece| (piece, false)).chain([(&[][..], true)])
    {
        let read = feed.read(piece, is_last).unwrap();
        rows.extend(read.batches.iter().map(rows_of));
        bad.extend(read.bad_lines.iter().map(|line| line.0));
    }
    (rows, bad)
}

fn feed() -> Feed {
    Feed::new(&CsvOptions::default(), None)
}

#[test]
fn pieces_may_end_anywhere() {
    let text = "\u{feff}ts,note,v\r\n2026-01-01T00:00:00,\"é,\"\"x\"\"\r\ny\",1\r\nts,note,v\r\n\r\n2026-01-01T00:00:01,b,2";
    let rows = "2026-01-01T00:00:00,é,\"x\"\r\ny,1\n2026-01-01T00:00:01,b,2\n";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(text.as_bytes()).unwrap();
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let zstd = zstd::encode_all(text.as_bytes(), 1).unwrap();
    for bytes in [text.as_bytes().to_vec(), gzip.finish().unwrap(), zstd, utf16] {
        for size in 1..=bytes.len() {
            assert_eq!(follow(feed(), bytes.chunks(size)), (rows.into(), vec![]), "{size}");
        }
    }
}

#[test]
fn a_compressed_feed_that_is_cut_short_loses_only_its_unended_line() {
    let text = b"n,v\n1,10\n2,2";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(text).and_then(|()| gzip.flush()).unwrap();
    let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
    zstd.write_all(text).and_then(|()| zstd.flush()).unwrap();
    for bytes in [gzip.get_ref(), zstd.get_ref()] {
        assert_eq!(follow(feed(), [&bytes[..]]), ("1,10\n".into(), vec![3]));
    }
}

#[test]
fn a_bad_line_loses_no_other_wherever_it_is() {
    let good = ["2026-01-01T00:00:00,a,1", "2026-01-01T00:00:01,b,2", "2026-01-01T00:00:02,c,3"];
    for bad in [
        &b"noise"[..],
        b"oops,oops,oops",
        b"2026-01-01T00:00:09,a",
        b"2026-01-01T00:00:09,a,1,2",
        b"2026-01-01T00:00:09,a,oops",
        b"2026-01-01T00:0,a,1",
        b"17,a,1",
        b"2026-01-01T00:00:09,\xff,1",
        b"2026-01-01T00:00:09,\"a,1",
    ] {
        for at in 1..=4 {
            let mut lines: Vec<&[u8]> = vec![b"ts,host,v"];
            lines.extend(good.map(str::as_bytes));
            lines.insert(at, bad);
            let expected = (good.join("\n") + "\n", vec![at as u64 + 1]);
            assert_eq!(
                follow(feed(), [&lines.join(&b'\n')[..]]),
                expected,
                "{}",
                bad.escape_ascii()
            );
        }
    }
}

#[test]
fn an_open_quote_holds_back_no_good_row() {
    let read = feed().read(b"n,note\n1,\"open\n2,fine\n", false).unwrap();
    assert_eq!((rows_of(&read.batches[0]), read.bad_lines[0].0), ("2,fine\n".into(), 2));
}

#[test]
fn columns_come_late_and_widen() {
    let mut feed = feed();
    let mut columns =
        |text: &str| columns_of(&feed.read(text.as_bytes(), false).unwrap().batches[0]);
    assert_eq!(columns("cut\": 1}\n{\"v\": 1, \"w\": null}\n"), "v Int64");
    assert_eq!(columns("{\"v\": 1.5, \"id\": \"7\"}\n"), "v Float64, id Utf8");
    assert_eq!(columns("{\"v\": 2, \"w\": true}\n"), "v Float64, w Boolean, id Utf8");
    assert_eq!(feed.read(b"{\"v\": \"x\"}\n{\n", true).unwrap().bad_lines.len(), 2);
}

#[test]
fn known_types_are_kept_unless_a_value_needs_more() {
    let known = Schema::new(vec![
        Field::new("ts", DataType::Timestamp(TimeUnit::Second, Some("UTC".into())), true),
        Field::new("id", DataType::Utf8View, true),
        Field::new("n", DataType::Int16, true),
        Field::new("x", DataType::Float32, true),
    ]);
    let mut feed = Feed::new(&CsvOptions::default(), Some(Arc::new(known)));
    let read = feed.read(b"ts,id,n,x\n1700000000,1,oops,1\n1700000001,12,5,0.1\n", false).unwrap();
    assert_eq!(
        read.bad_lines,
        [(2, "\"oops\" in column \"n\" is not a number like the others".into())]
    );
    assert_eq!(
        columns_of(&read.batches[0]),
        "ts Timestamp(s, \"UTC\"), id Utf8View, n Int16, x Float32"
    );
    let read = feed.read(b"1700000002.5,13,5.5,\n", false).unwrap();
    assert_eq!(rows_of(&read.batches[0]), "2023-11-14T22:13:22.500Z,13,5.5,\n");
}

#[test]
fn a_doubt_in_the_first_rows_stops_the_feed() {
    let error = feed().read(b"d,n\n01/02/2026,1\n", false).err().unwrap();
    assert!(format!("{error:#}").contains("--date-order"), "{error:#}");
}

#[test]
fn line_protocol() {
    let text = b"=1i 5\ncpu,host=7 v=1 1700000000000000000\ncpu v=\"x\" 1700000001000000000\nmem n=2i 1700000002000000001\n";
    let rows = "cpu,7,1.0,,2023-11-14T22:13:20Z\nmem,,,2,2023-11-14T22:13:22.000000001Z\n";
    assert_eq!(follow(feed(), [&text[..]]), (rows.into(), vec![1, 3]));
    let mut feed = feed();
    let read = feed.read(b"cpu,host=a v=1\n", false).unwrap();
    assert_eq!(feed.series(read.batches[0].schema_ref()), ["measurement", "host"]);
    assert!(columns_of(&read.batches[0]).ends_with("time Timestamp(ns, \"UTC\")"));
}

#[test]
fn words_and_units_are_read_as_in_a_file() {
    let text = b"n,state,t\n1,offline,5 kW\n2,offline,unavailable\n3,online,6 W\n4,online,7 kW\n";
    let expected = ("1,offline,5\n2,offline,\n4,online,7\n".into(), vec![4]);
    assert_eq!(follow(feed(), text.split_inclusive(|&byte| byte == b'\n')), expected);
}

#[test]
fn a_repeated_hour_comes_again_when_the_clock_steps_back() {
    let rows = |clocks: &str| {
        clocks.split(' ').map(|clock| format!("2024-10-27T{clock},1\n")).collect::<String>()
    };
    let text = format!("t,n\n{}", rows("02:15 01:30 02:30 02:00 03:00"));
    let feed = Feed::new(&options("time_zone=Europe/Berlin"), None);
    let placed = rows("01:30:00+02:00 02:30:00+02:00 02:00:00+01:00 03:00:00+01:00");
    assert_eq!(follow(feed, text.as_bytes().chunks(20)), (placed, vec![2]));
}
