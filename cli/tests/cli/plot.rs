//! `timepack plot`, judged by the text and the lines of its pictures.

use crate::run::Folder;

/// A row every ten seconds from the start of 2026, for `value` from 0.
const TIME: &str = "to_timestamp_seconds(1767225600 + 10 * value)";

struct Svg(String);

impl Svg {
    fn of(folder: &Folder, source: &str, flags: &[&str]) -> Self {
        folder.succeed(&[&["plot", source, "-o", "p.svg"], flags].concat());
        Self(folder.read("p.svg"))
    }

    fn texts(&self) -> Vec<&str> {
        let inside =
            self.0.split("<text").skip(1).map(|rest| rest.split(['>', '<']).nth(1).unwrap());
        inside.map(str::trim).collect()
    }

    /// The points of each line that is not of the grid.
    fn strokes(&self) -> Vec<Vec<(i32, i32)>> {
        let lines = self
            .0
            .lines()
            .filter(|line| line.starts_with("<polyline") && !line.contains("#E4E4E4"));
        let point = |text: &str| {
            text.split_once(',').map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap()))
        };
        lines
            .map(|line| {
                line.split("points=\"").nth(1).unwrap().split(' ').filter_map(point).collect()
            })
            .collect()
    }
}

fn copy(folder: &Folder, query: &str, options: &str) {
    folder.query(&format!("COPY ({query}) TO 't.timepack' {options}"));
}

#[test]
fn no_spike_is_lost_even_beside_a_nan() {
    let folder = Folder::new();
    let value = "CASE value WHEN 100001 THEN 9 WHEN 100002 THEN 'NaN'::DOUBLE WHEN 300000 THEN -9 ELSE 0 END";
    copy(&folder, &format!("SELECT {TIME} AS ts, {value} AS v FROM range(400000)"), "");
    for flags in [&["--height", "101"][..], &["--height", "101", "--width", "300"]] {
        let [stroke] = &Svg::of(&folder, "t.timepack", flags).strokes()[..] else {
            panic!("not one line")
        };
        let (level, width) = (stroke[0].1, stroke[stroke.len() - 1].0 - stroke[0].0);
        let spikes = stroke.iter().filter(|point| point.1 != level);
        let spikes = spikes
            .map(|point| ((4 * (point.0 - stroke[0].0) + width / 2) / width, level - point.1));
        assert_eq!(Vec::from_iter(spikes), [(1, 50), (3, -50)]);
        assert!(stroke.len() < 3000);
    }
}

#[test]
fn missing_rows_and_nulls_are_gaps_but_sparse_rows_are_not() {
    let folder = Folder::new();
    let strokes =
        |rows: &str| Svg::of(&folder, &format!("SELECT {TIME}, {rows}"), &[]).strokes().len();
    assert_eq!(strokes("value FROM range(5)"), 1);
    assert_eq!(strokes("value FROM range(20) WHERE value <> 9"), 2);
    assert_eq!(strokes("nullif(value, 9) FROM range(20)"), 2);
    assert_eq!(strokes("value FROM range(90000) WHERE value NOT BETWEEN 500 AND 1000"), 2);
    assert_eq!(strokes("value FROM range(90000) WHERE value % 100 <> 0"), 1);
    assert_eq!(strokes("value FROM unnest([0, 3, 4, 9, 11, 19, 20, 24]) AS t(value)"), 1);
}

#[test]
fn each_series_has_a_line_up_to_a_stated_number() {
    let folder = Folder::new();
    let rows = format!(
        "SELECT {TIME} AS ts, 'm' || (m + 10) AS meter, value + m AS kw FROM range(300), range(12) AS m(m) ORDER BY ts"
    );
    for options in ["OPTIONS (series 'meter')", ""] {
        copy(&folder, &rows, options);
        let picture = Svg::of(&folder, "t.timepack", &[]);
        assert_eq!(picture.strokes().len(), 10);
        assert_eq!(picture.texts()[9..12], ["m19", "and 2 more, not drawn", "kw"]);
    }
    assert_eq!(Svg::of(&folder, &rows, &["--max-series", "12"]).strokes().len(), 12);
    assert_eq!(Svg::of(&folder, "t.timepack", &["--series", ""]).strokes().len(), 1);
}

#[test]
fn times_are_read_and_labelled_in_the_columns_zone() {
    let folder = Folder::new();
    let time = format!("arrow_cast({TIME} AT TIME ZONE 'UTC', 'Timestamp(s, \"Asia/Kolkata\")')");
    copy(&folder, &format!("SELECT {time} AS ts, value FROM range(9000)"), "");
    let picture = Svg::of(
        &folder,
        "t.timepack",
        &["--from", "2026-01-01 05:00", "--to", "2026-01-01T08:30+02:00"],
    );
    let texts = picture.texts();
    assert!(
        texts.contains(&"ts (Asia/Kolkata), 2026-01-01 05:00:00 to 2026-01-01 12:00:00"),
        "{texts:?}"
    );
    assert!(
        texts.contains(&"06:00") && texts.contains(&"2000") && !texts.contains(&"3000"),
        "{texts:?}"
    );
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    let query = format!(
        "SELECT {TIME}, '</text><script>&' || chr(27) AS tag, value AS \"a\"\"<b>\" FROM range(3)"
    );
    let picture = Svg::of(&folder, &query, &[]);
    assert_eq!(
        picture.texts()[..2],
        ["&lt;/text&gt;&lt;script&gt;&amp;\u{fffd}", "a&quot;&lt;b&gt;"]
    );
    assert!(!folder.succeed(&["plot", &query]).contains('\x1b'));
}

#[test]
fn the_terminal_and_a_png_show_a_csv_without_times() {
    let folder = Folder::new();
    folder.write("in.csv", "v\n0\n4\n0\n");
    let text = folder.succeed(&["plot", "in.csv", "--width", "40", "--height", "3"]);
    let lines = Vec::from_iter(text.lines());
    assert!(lines[1].starts_with("4 ┤     ") && lines[3].starts_with("0 ┤⣀"), "{text}");
    assert_eq!(Vec::from_iter(lines[5].split_whitespace()), ["1", "2", "3"]);
    assert!(lines.iter().all(|line| line.chars().count() <= 40));
    folder.succeed(&["plot", "in.csv", "-o", "p.png", "--width", "500"]);
    let picture = lodepng::decode24_file(folder.path("p.png")).unwrap();
    assert_eq!(picture.width, 500);
    assert!(
        picture.buffer.iter().filter(|pixel| pixel.b > pixel.r.saturating_add(60)).count() > 300
    );
}

#[test]
fn extreme_values_are_drawn_and_wrong_requests_are_named() {
    let folder = Folder::new();
    for rows in [
        "(1, 5)",
        "(1, NULL::DOUBLE), (2, 'inf'::DOUBLE)",
        "(-1.7e308, -1.7e308), (1.7e308, 1.7e308)",
        "(5e-324, 5e-324), (0, 0)",
        "(1, 1.0), (2, 1.0000000000000002)",
        "(-9223372036854775807, 1), (9223372036854775807, 2)",
        "(DATE '0001-01-01', 1), (DATE '9999-12-31', 2)",
        "(arrow_cast(-9000000000000000000, 'Timestamp(s)'), 1), (arrow_cast(0, 'Timestamp(s)'), 2)",
        "(arrow_cast(-9000000000000000000, 'Timestamp(ns)'), 1), (arrow_cast(9000000000000000000, 'Timestamp(ns)'), 2)",
    ] {
        let query = format!("FROM (VALUES {rows}) AS t(x, y)");
        assert!(Svg::of(&folder, &query, &["--time", "x"]).texts().contains(&"y"), "{rows}");
        assert!(folder.succeed(&["plot", &query, "--time", "x"]).contains('└'), "{rows}");
    }
    copy(&folder, &format!("SELECT {TIME} AS ts, 'a' AS tag, value FROM range(3)"), "");
    folder.assert_fails(
        &["plot", "t.timepack", "--columns", "kw"],
        1,
        "no column is called \"kw\"",
    );
    folder.assert_fails(&["plot", "t.timepack", "--columns", "tag"], 1, "not numbers");
    folder.assert_fails(&["plot", "t.timepack", "--from", "noon"], 1, "--from");
    folder.assert_fails(&["plot", "t.timepack", "--from", "2030-01-01"], 1, "no rows");
    let days = "SELECT DATE '2026-01-01' AS day, 1 AS n";
    folder.assert_fails(&["plot", days, "--from", "2026-01-01 12:00"], 1, "no time of day");
    folder.assert_fails(&["plot", "none.timepack"], 1, "none.timepack");
    folder.assert_fails(&["plot", "t.timepack", "-o", "p.jpg"], 2, ".svg or .png");
}
