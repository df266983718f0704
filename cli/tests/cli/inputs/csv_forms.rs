//! CSV as loggers, spreadsheets and databases write it.

use std::io::Write;

use crate::run::Folder;

const TABLE: &str = "ts,site,kw\n2026-01-31T18:00:00,Köln,1234.5\n2026-02-01T00:00:00,Oslo,\n";

fn assert_is_table(content: impl AsRef<[u8]>, flags: &str, note: &str) {
    let (table, said) = Folder::new().pack_text(&content, flags);
    let content = String::from_utf8_lossy(content.as_ref());
    assert_eq!(table, TABLE, "{content}");
    assert!(said.contains(note), "{content}: {said}");
}

#[test]
fn delimiters_and_line_ends() {
    for delimiter in [";", "\t", "|"] {
        assert_is_table(TABLE.replace(',', delimiter), "", "");
    }
    for end in ["\r\n", "\r", ",\n", ",,\r\n", "\n\n"] {
        assert_is_table(TABLE.replace('\n', end), "", "");
    }
    assert_is_table(TABLE.strip_suffix('\n').unwrap(), "", "");
    assert_is_table(format!("{TABLE}\x1a"), "", "");
    assert_is_table(format!("sep=^\n{}", TABLE.replace(',', "^")), "", "'^'");
    assert_is_table(TABLE.replace(',', "~"), "--delimiter ~", "");
    assert_is_table(TABLE.replace(",\n", ",NA\n").replace(',', "   "), "", "' '");
    assert_is_table(TABLE.replace(',', " ,  ").replace("Oslo", "\"Oslo\""), "", "--keep-padding");
}

#[test]
fn encodings_and_compression() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    for text in [TABLE.to_owned(), format!("\u{feff}{TABLE}")] {
        assert_is_table(&text, "", "");
        assert_is_table(utf16(&text, u16::to_le_bytes), "", "UTF-16LE");
        assert_is_table(utf16(&text, u16::to_be_bytes), "", "UTF-16BE");
    }
    let latin: Vec<u8> = TABLE.chars().map(|letter| letter as u8).collect();
    assert_is_table(&latin, "", "windows-1252");
    assert_is_table(zstd::encode_all(latin.as_slice(), 3).unwrap(), "", "");
    let gzip = |part: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(part).unwrap();
        encoder.finish().unwrap()
    };
    assert_is_table([gzip(&latin[..20]), gzip(&latin[20..])].concat(), "", "");
    assert_eq!(Folder::new().pack_text(b"a,b\n\xb3,1\n", "--encoding latin2").0, "a,b\nł,1\n");

    let late = [b"a,b\n", &b"x,1\n".repeat(100_000)[..], b"\xe9,2\n"].concat();
    assert!(Folder::new().pack_text(late, "").0.ends_with("x,1\né,2\n"));
}

#[test]
fn rows_that_are_not_data() {
    let (header, rows) = TABLE.split_once('\n').unwrap();
    for (content, flags, note) in [
        (format!("Power report\n\n{TABLE}"), "", "above the table: 1"),
        (format!("Power report,,\n,,\n{TABLE}"), "", "above the table: 1"),
        (format!("TOA5,7,CR1000,a,b,c\n{header}\nTS,,kW\n,,Avg\n{rows}"), "", "units skipped: 2"),
        (format!("Where,What,\n{TABLE}"), "", "above the table: 1"),
        (
            format!("# one, two, three\n{header}\n# pause\n{rows}#,,end\n"),
            "",
            "comments skipped: 2",
        ),
        (format!("# {TABLE}"), "", ""),
        (format!("{TABLE},,\n"), "", "empty rows skipped: 1"),
        (format!("{TABLE}{header}\n"), "", "header rows skipped: 1"),
        (format!("{TABLE}2 rows\n"), "--short-rows skip", "short rows skipped: 1"),
        (TABLE.replace("Oslo,", "Oslo"), "--short-rows fill", "filled with nulls: 1"),
        (format!("a,\"b,c\n{TABLE}"), "--skip-lines 1", ""),
        (format!("{header}\n1,2,3\n{rows}"), "--header-rows 2", "units skipped: 1"),
    ] {
        assert_is_table(content, flags, note);
    }
}

#[test]
fn spellings_of_times() {
    for [evening, midnight] in [
        ["2026-01-31 18:00", "2026-01-31 24:00"],
        ["2026/1/31 18:00:00.000", "2026/2/1 0:00:00.000"],
        ["20260131T180000", "20260201T0000"],
        ["31/01/2026 18:00", "01/02/2026 00:00"],
        ["31.01.26 18.00.00", "01.02.26 00.00.00"],
        ["1/31/2026 6:00:00 PM", "2/1/2026 12:00:00 AM"],
        ["31-Jan-2026 6pm", "1 February 2026"],
        ["\"Jan 31, 2026 18:00\"", "Feb 1 2026 00:00"],
    ] {
        let content = format!("ts,site,kw\n{evening},Köln,1234.5\n{midnight},Oslo,\n");
        assert_is_table(content, "", "");
    }
    assert_is_table(
        "ts,Time,site,kw\n01/31/2026,18:00,Köln,1234.5\n01/31/2026,24:00,Oslo,\n",
        "",
        "joined",
    );
}

#[test]
fn spellings_of_numbers() {
    for number in ["1234,5", "1.234,5", "1 234,5", "1'234.5", "1,234.5", "+1234.50", "1,2345e3"] {
        assert_is_table(TABLE.replace(',', ";").replace("1234.5", number), "", "");
    }
    for missing in ["NA", "N/A", "null", "\\N", "\"NAN\"", "#N/A", "-", "?", " "] {
        assert_is_table(TABLE.replace("Oslo,", &format!("Oslo,{missing}")), "", "");
    }
    assert_is_table(TABLE.replace("Oslo,", "Oslo,-200"), "--null -200", "");
}

#[test]
fn each_reading_and_its_override() {
    for (content, flags, expected) in [
        ("a;b\n1.234;0,5\n", "", "a,b\n1234,0.5\n"),
        ("a;b\n1.234;0.5\n", "", "a,b\n1.234,0.5\n"),
        ("a;b\n1.234;1\n", "--decimal comma", "a,b\n1234,1\n"),
        ("a,b\n\"12,34,567\",\u{2212}2\n", "", "a,b\n1234567,-2\n"),
        ("1,5;2,5\n3,5;4,5\n", "", "column_1,column_2\n1.5,2.5\n3.5,4.5\n"),
        ("2019,2020\n1,2\n", "--header-rows 1", "2019,2020\n1,2\n"),
        ("a,b\nc,d\n", "--header-rows 0", "column_1,column_2\na,b\nc,d\n"),
        (",a\n0,x\n1,y\n", "", "column_1,a\n0,x\n1,y\n"),
        ("a,b\n1.50,1\n", "--text a", "a,b\n1.50,1\n"),
        ("land,n\nNA,1\nNO,NA\n", "", "land,n\nNA,1\nNO,\n"),
        ("land,n\nNA,1\nNO,2\n", "--null NA", "land,n\n,1\nNO,2\n"),
        ("a, b\n1, x\n", "--keep-padding", "a,b\n1, x\n"),
        ("a,b\n1,2\n,\n", "--keep-rows", "a,b\n1,2\n,\n"),
        ("d,n\n01/02/2026,1\n", "--date-order mdy", "d,n\n2026-01-02,1\n"),
        ("d,n\n03/03/2026,1\n", "", "d,n\n2026-03-03,1\n"),
        ("d,e\n01/02/2026,13/02/2026\n", "", "d,e\n2026-02-01,2026-02-13\n"),
        ("d,time\n2026-01-02,10:00\n", "--keep-columns", "d,time\n2026-01-02,10:00\n"),
        (
            "Year,Month,Day,Hour\n2026,1,31,24\n",
            "",
            "ts,Year,Month,Day,Hour\n2026-02-01T00:00:00,2026,1,31,24\n",
        ),
        ("t\n1700000000\n", "--time t", "t\n2023-11-14T22:13:20Z\n"),
        ("t\n1700000000.000001\n", "--time t", "t\n2023-11-14T22:13:20.000001Z\n"),
        ("t\n1700000000123\n", "--time t", "t\n2023-11-14T22:13:20.123Z\n"),
        ("t\n1700000000123456789\n", "--time t", "t\n2023-11-14T22:13:20.123456789Z\n"),
        ("t\n-1.5\n", "--time t --epoch s", "t\n1969-12-31T23:59:58.500Z\n"),
        ("t\n1700000000\n", "--time t --epoch none", "t\n1700000000\n"),
        ("t\n20261331\n", "--time t", "t\n20261331\n"),
    ] {
        assert_eq!(Folder::new().pack_text(content, flags).0, expected, "{content} {flags}");
    }
}

#[test]
fn lookalikes_are_left_alone() {
    for content in [
        "host,n\n192.168.100.200,1\n",
        "version,n\n1.2.10,1\n",
        "colour,n\n#ff0000,1\n#00ff00,2\n",
        "colour,n\nred,1\nblue,2\n#00ff00,3\n",
        "name,value\na,ERR\nb,1\nc,2\nd,3\n",
        "day,sunrise\n2026-01-02,08:15\n",
        "day,time\n2026-01-02,08:15\n2026-01-03,\n",
        "year,month,day\n2026,2,30\n",
        "city\nNew York\nLos Angeles\n",
        "a,b\na,b\n",
        "text,n\n\"one\n\n# two\",1\n padded ,2\n",
        "notes,n\na;b;c,1\nd;e;f,2\n",
        "a,b\n",
    ] {
        assert_eq!(Folder::new().pack_text(content, "").0, content);
    }
}

#[test]
fn the_whole_file_settles_the_order_of_dates() {
    let content = format!("d,n\n{}01/13/2026,2\n", "01/02/2026,1\n".repeat(20_000));
    let (table, said) = Folder::new().pack_text(content, "");
    assert!(table.starts_with("d,n\n2026-01-02,1\n") && said.contains("month first"), "{said}");
}

#[test]
fn long_lines_and_many_columns() {
    let long = format!("a,b\n{},1\n", "x".repeat(16 << 20));
    assert!(Folder::new().pack_text(&long, "").0 == long);
    let names: Vec<String> = (0..10_000).map(|column| format!("c{column}")).collect();
    let wide = format!("{}\n{}\n", names.join(","), vec!["7"; 10_000].join(","));
    assert!(Folder::new().pack_text(&wide, "").0 == wide);
}

#[test]
fn doubts_and_faults_name_the_place_and_the_cure() {
    let folder = Folder::new();
    for (content, message) in [
        (
            &b"d,n\n01/02/2026,1\n"[..],
            "in.csv: column \"d\": nothing in the file shows how to read \"01/02/2026\" on line 2; add --date-order dmy or --date-order mdy",
        ),
        (b"a;b\n1;1,234\n", "column \"b\": \"1,234\" on line 2 may have decimals or thousands"),
        (b"a,b\r\n1,2\r\n\r\n3\r\n4,5\r\n", "line 4, which starts with \"3\", has only 1 of 2"),
        (b"a,b\n\"x\ny\",2\nz,3\nw,4,5\n", "line 5, column 3: \"5\" is beyond"),
        (b"a,b\r1,2\r3,\"x\r4,y\r", "line 3 opens a quote"),
        (b"temp\n1,5\n2,5\n", "--delimiter"),
        (b"a,b\n\xc3\xa9,1\n\xe9,2\n", "line 3 is not UTF-8"),
        (b"\xff\xfea\0\n\0\0\xd8b\0", "not valid UTF-16LE"),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x4b", "in.csv"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "zero bytes"),
        (b"", "it is empty"),
    ] {
        folder.write("in.csv", content);
        folder.assert_fails(&["pack", "in.csv", "-o", "x.timepack"], 1, message);
    }
    assert_eq!(folder.names(), ["in.csv"]);
}

#[test]
fn sql_reads_csv_the_same_way() {
    let folder = Folder::new();
    folder.write("m.csv", "Report\nday;kw\n01.02.2026;1,5\n02.02.2026;NA\n");
    let query = "SELECT max(day) AS day, sum(kw) AS kw FROM 'm.csv'";
    folder.assert_fails(&["sql", query], 1, "--date-order dmy");
    let answer = folder.succeed(&["sql", query, "--date-order", "dmy", "--format", "csv"]);
    assert_eq!(answer, "day,kw\n2026-02-02,1.5\n");
}
