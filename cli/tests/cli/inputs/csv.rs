//! CSV columns get the narrowest type that changes no cell.

use crate::run::Folder;

/// The type of a column with these cells, and the cells as they come back.
fn pack_column(cells: &[&str]) -> (String, Vec<String>) {
    let folder = Folder::new();
    folder
        .write("in.csv", cells.iter().fold("x,y\n".to_owned(), |text, cell| text + cell + ",0\n"));
    folder.succeed(&["pack", "in.csv", "-o", "x.timepack"]);
    folder.succeed(&["unpack", "x.timepack", "-o", "out.csv"]);
    let back = folder
        .read("out.csv")
        .lines()
        .skip(1)
        .map(|line| line.strip_suffix(",0").unwrap().to_owned())
        .collect();
    (folder.inspect("x.timepack")["columns"][0]["type"].as_str().unwrap().to_owned(), back)
}

#[test]
fn types_that_keep_every_cell() {
    for (data_type, cells) in [
        ("Int64", &["1", "", "-9223372036854775808"][..]),
        ("UInt64", &["0", "18446744073709551615"]),
        ("Float64", &["0.1", "-0.0", "NaN", "inf", "1e-300"]),
        ("Boolean", &["true", "false", ""]),
        ("Date32", &["1969-12-31", "2026-02-28"]),
        ("Timestamp(ms)", &["2026-01-01T00:00:00", "1600-01-01T12:00:00.250"]),
        ("Timestamp(ms)", &["1969-12-31T00:00:01", "1969-12-31T23:59:59", "2026-01-01T00:00:00"]),
        (
            "Timestamp(ms)",
            &["2026-01-01T00:00:00", "2026-01-01T00:00:01", "2026-01-01T00:00:01.500"],
        ),
        ("Utf8", &["2026-01-01T00:00:00", "2026-01-01T00:00:01", "2026-01-01T25:00:00"]),
        ("Utf8", &["2026-02-28T00:00:00", "2026-02-30T00:00:00", "2026-02-30T00:00:01"]),
        ("Utf8", &["007", "8"]),
        ("Utf8", &["+4712345678"]),
        ("Utf8", &["9007199254740993", "0.5"]),
        ("Utf8", &["-1", "18446744073709551615"]),
        ("Utf8", &["1e999"]),
        ("Utf8", &["1e-999"]),
        ("Utf8", &["2026-02-30"]),
        ("Utf8", &["2016-12-31T23:59:60"]),
        ("Utf8", &["2026-01-01T00:00:00", "2026-01-01T00:00:00Z"]),
        ("Utf8", &["1600-01-01T00:00:00", "2026-01-01T00:00:00.000000001"]),
        ("Utf8", &["-", "\"a,\"\"b\""]),
    ] {
        assert_eq!(
            pack_column(cells),
            (data_type.to_owned(), cells.iter().map(|&cell| cell.to_owned()).collect())
        );
    }
}

#[test]
fn a_cell_far_down_widens_the_type() {
    let (data_type, back) = pack_column(&[vec!["1"; 20_000], vec!["2.5"]].concat());
    assert_eq!(
        (data_type.as_str(), back[0].as_str(), back[20_000].as_str()),
        ("Float64", "1.0", "2.5")
    );
}

#[test]
fn offsets_give_one_instant_and_no_digit_is_dropped() {
    let cells = [
        vec!["2025-01-01T00:00Z"],
        vec!["2025-01-01T02:00:00+02:00"; 20_000],
        vec!["2024-12-31 19:00:00.000000001-0500"],
    ]
    .concat();
    let (data_type, back) = pack_column(&cells);
    assert_eq!(data_type, "Timestamp(ns, \"UTC\")");
    assert_eq!(
        [&back[0], &back[1], &back[20_001]],
        ["2025-01-01T00:00:00Z", "2025-01-01T00:00:00Z", "2025-01-01T00:00:00.000000001Z"]
    );
}

#[test]
fn tabs_marks_line_ends_and_several_files() {
    let folder = Folder::new();
    folder.write("a.tsv", "\u{feff}name, in full\tx\r\na,b\t1\r\n");
    folder.write("b.tsv", "name, in full\tx\nc\t2.5");
    folder.succeed(&["pack", "a.tsv", "b.tsv", "-o", "x.timepack"]);
    folder.succeed(&["unpack", "x.timepack", "-o", "x.csv"]);
    assert_eq!(folder.read("x.csv"), "\"name, in full\",x\n\"a,b\",1.0\nc,2.5\n");
}

#[test]
fn the_quick_paths_agree_with_rusts_parser() {
    let cell = |n: u64| {
        let digits = (n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (n % 50 + 10)).to_string();
        let (whole, fraction) = digits.split_at(1 + n as usize % digits.len());
        format!("{}{whole}.{fraction}{}", ["", "-"][n as usize % 2], ["0", "", "7"][n as usize % 3])
    };
    let cells: Vec<String> = (0..30_000).map(cell).chain(["-0.0".into(), ".5".into()]).collect();
    let (data_type, back) = pack_column(&cells.iter().map(String::as_str).collect::<Vec<_>>());
    let bits = |cell: &String| cell.parse::<f64>().unwrap().to_bits();
    assert!(data_type == "Float64" && back.iter().map(bits).eq(cells.iter().map(bits)));
    for late in ["007", "1.2.3", "1-"] {
        assert_eq!(pack_column(&[vec!["1.5"; 20_000], vec![late]].concat()).0, "Utf8");
    }
}

#[test]
fn long_stretches_of_plain_rows_are_read_like_the_odd_ones_between() {
    let folder = Folder::new();
    for end in ["\n", "\r\n"] {
        let (mut text, mut expected) = (format!("name,n{end}"), String::from("name,n\n"));
        for row in 0..30_000 {
            let odd = match row % 997 {
                1 => "name,n",
                2 => "",
                3 => "# a note",
                _ => "plain",
            };
            text.extend((odd != "plain").then(|| format!("{odd}{end}")));
            let name =
                if row % 1009 == 5 { "\"a,\nb\"".into() } else { format!("né{}", row % 10) };
            text += &format!("{name},{row}{end}");
            expected += &format!("{name},{row}\n");
        }
        assert!(folder.pack_text(&text, "").0 == expected, "{end:?}");

        let line = text.matches('\n').count() + 1;
        folder.write("bad.csv", format!("{text}x,1,2{end}{}", format!("x,1{end}").repeat(99)));
        folder.assert_fails(
            &["pack", "bad.csv", "-o", "bad.timepack"],
            1,
            &format!("line {line},"),
        );
    }
}

#[test]
fn digits_that_all_spell_dates_are_not_epochs() {
    for (cells, first) in [
        ("20260131\n20260201", "2026-01-31T00:00:00"),
        ("2026013124\n2026020101", "2026-02-01T00:00:00"),
        ("202601311830\n202602010000", "2026-01-31T18:30:00"),
        ("20260131183059\n20260201000000", "2026-01-31T18:30:59"),
        ("2026013118\n2026013199", "2034-03-15T05:25:18Z"),
    ] {
        let folder = Folder::new();
        folder.write("in.csv", format!("ts\n{cells}\n"));
        folder.succeed(&["pack", "in.csv", "-o", "x.timepack", "--time", "ts"]);
        folder.succeed(&["unpack", "x.timepack", "-o", "out.csv"]);
        assert_eq!(folder.read("out.csv").lines().nth(1), Some(first));
    }
}
