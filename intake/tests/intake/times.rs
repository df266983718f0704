//! Spellings of times, counts of them, and local clocks.

use crate::run::{assert_left_alone, in_file, open, read, sample};

/// A table of one column of times, and one that keeps its rows from being empty.
fn table(cells: &str) -> String {
    cells.split('|').fold("t,n\n".to_owned(), |table, cell| table + cell + ",1\n")
}

#[test]
fn two_digit_years_first() {
    sample("year_first.csv", "").ends_with(8, "2024-06-02T12:00:00,12.75").says("year first");
    read(table("23/11/29|23/11/30|23/12/01"), "").gives(&table("2023-11-29|2023-11-30|2023-12-01"));
    read("d,time\n24-05-01,10:00\n24-05-02,10:00\n", "")
        .gives("d\n2024-05-01T10:00:00\n2024-05-02T10:00:00\n");
    read(table("24.05.01|24.05.02|24.05.03"), "").fails("--date-order dmy or --date-order ymd");
    read(table("30.05.24|31.05.24|01.06.24"), "").gives(&table("2024-05-30|2024-05-31|2024-06-01"));

    read(table("01.01.05|01.02.21|01.03.09"), "").fails("--date-order dmy or --date-order mdy");
    read(table("31.12.19|31.12.20"), "").gives(&table("2019-12-31|2020-12-31"));
}

#[test]
fn a_change_of_epoch_unit() {
    sample("epoch_units.csv", "time=open_time").says("on line 4").gives(
        "open_time,close\n2024-12-31T23:58:00Z,93.5\n2024-12-31T23:59:00Z,93.75\n\
         2025-01-01T00:00:00Z,94.0\n2025-01-01T00:01:00Z,94.25\n",
    );
    let files = ["1700000000", "1700000001000000001"].map(|cell| in_file(table(cell)));
    open(files.into(), "time=t")
        .gives(&table("2023-11-14T22:13:20Z|2023-11-14T22:13:21.000000001Z"));
    // Milliseconds that do start in 1970.
    read(table("864000000|31536000000|1700000000000"), "time=t")
        .gives(&table("1970-01-11T00:00:00Z|1971-01-01T00:00:00Z|2023-11-14T22:13:20Z"));
}

#[test]
fn a_date_is_joined_to_a_time_of_day_only_if_every_row_has_both() {
    assert_left_alone("day,time\n2026-01-02,08:15\n2026-01-03,\n");
    read(r#"[{"d":"2026-01-02"},{"time":"08:15"}]"#, "").has("d Date32, time Utf8");
}

#[test]
fn compact_times() {
    sample("time_compact.csv", "").ends_with(3, "2024-03-09T10:10:00,355.5");
    for cell in ["20240309 081005", "20240309_081005", "20240309-08:10:05", "2024-03-09 081005"] {
        read(table(cell), "").gives(&table("2024-03-09T08:10:05"));
    }
    read(table("\"1/1/2026, 10:00 AM\""), "").gives(&table("2026-01-01T10:00:00"));
    assert_left_alone("order,n\n20240309-0001,1\n20240309-0002,2\n");
    assert_left_alone(&table("20240309:0860"));
    assert_left_alone(&table("2024-03-09-05:00"));
}

#[test]
fn intervals() {
    sample("time_interval.csv", "")
        .has("period Timestamp(ms), period_end Timestamp(ms)")
        .ends_with(2, "2024-03-09T09:00:00,2024-03-09T10:00:00,425");
    for (cell, times) in [
        ("2024-03-09T23:00+01:00/P1DT2H30M", "2024-03-09T22:00:00Z,2024-03-11T00:30:00Z"),
        ("2024-01-31/P1M", "2024-01-31,2024-02-29"),
        ("2024-03-09T08:00/09:15", "2024-03-09T08:00:00,2024-03-09T09:15:00"),
        ("19.03.2024 08:00 - 19.03.2024 08:15", "2024-03-19T08:00:00,2024-03-19T08:15:00"),
    ] {
        read(table(cell), "").gives(&format!("t,t_end,n\n{times},1\n"));
    }
    assert_left_alone(&table("2024-03-09/report|2024-03-10/P"));
    assert_left_alone(&table("2024-03-09/2024-03-10|2024-03-11"));
}

#[test]
fn colons_in_the_date() {
    sample("time_colons.csv", "")
        .gives("taken,lux\n2024-03-09T08:00:00,120\n2024-03-09T08:00:30,125\n");
    read(table("2023:12:31 23:59:59.5+01:00"), "").gives(&table("2023-12-31T22:59:59.500Z"));
    assert_left_alone(&table("10:03:09|11:03:09")).has("t Utf8");
}

#[test]
fn a_format_that_the_user_names() {
    sample("time_own_format.csv", "time=stamp|time_format=%Y-%jT%Hh%M")
        .gives("stamp,depth\n2024-03-09T08:00:00,1.5\n2024-03-09T09:30:00,1.75\n");
    for (cell, format, time) in [
        (
            "Sat Mar 9 08:00:01.25 +0100 2024",
            "%a %b %d %H:%M:%S.%f %z %Y",
            "2024-03-09T07:00:01.250Z",
        ),
        ("202403", "%Y%m", "2024-03-01"),
        ("09032024 8h", "%d%m%Y %Hh", "2024-03-09T08:00:00"),
    ] {
        read(table(cell), &format!("time=t|time_format={format}")).gives(&table(time));
    }
    read(table("2024w10-6"), "time_format=%Gw%V-%u").gives(&table("2024-03-09"));
    read(table("01/02/2024|01/13/2024"), "time=t|time_format=%d/%m/%Y")
        .fails("on line 3 does not fit");
    read(table("2024-03-09 08:00 CET"), "time=t|time_format=%F %R %Z").fails("does not fit");
    read(table("x"), "time_format=%Y").fails("fits no column");
    read(table("x"), "time_format=%Q").fails("strftime");
    sample("time_own_format.csv", "").has("stamp Utf8");
}

#[test]
fn a_spreadsheets_days() {
    read(table("45360.33333|45360.354166666664|45361"), "time=t")
        .says("spreadsheet")
        .gives(&table("2024-03-09T08:00:00|2024-03-09T08:30:00|2024-03-10T00:00:00"));
    read(table("45360|45361"), "time=t").gives(&table("2024-03-09|2024-03-10"));
    read(table("367"), "time=t|epoch=days").gives(&table("1901-01-01"));
    read(table("0|45360"), "time=t").has("t Int64");
    read(table("45360"), "time=t|epoch=none").has("t Int64");
    assert_left_alone(&table("45360|45361")).says("may be a spreadsheet's days");
}

fn autumn(clocks: &str) -> String {
    table(
        &clocks.split(' ').map(|clock| format!("2024-10-27T{clock}")).collect::<Vec<_>>().join("|"),
    )
}

#[test]
fn the_order_of_rows_settles_an_hour_that_comes_twice() {
    for (clocks, summer_rows) in [
        ("01:30 02:00 02:30 02:00 02:30 03:00", 3),
        ("01:00 02:00 02:00 03:00", 2),
        ("01:00 01:00 02:00 02:00 02:00 02:00 03:00 03:00", 4),
        ("02:45 02:00", 1),
    ] {
        let offset =
            |(row, clock)| format!("{clock}:00+0{}:00", if row < summer_rows { 2 } else { 1 });
        let placed: Vec<String> = clocks.split(' ').enumerate().map(offset).collect();
        read(autumn(clocks), "time_zone=Europe/Berlin").gives(&autumn(&placed.join(" ")));
    }
    let far_down = format!("{}02:30 02:00", "01:00 ".repeat(8191));
    read(autumn(&far_down), "time_zone=Europe/Berlin")
        .ends_with(8193, "2024-10-27T02:00:00+01:00,1");
}

#[test]
fn a_local_time_that_nothing_settles_is_an_error() {
    for clocks in ["01:30 02:30 03:30", "03:00 02:00 02:00 01:00", "01:00 02:30 02:00 02:30 02:00"]
    {
        read(autumn(clocks), "time_zone=Europe/Berlin").fails("on line 3 came twice");
    }
    read(table("2024-03-31 02:30"), "time_zone=Europe/Berlin").fails("on line 2 never came");
    read(autumn("01:00"), "time_zone=Mars").fails("no zone is called");
    read(autumn("02:30"), "time_zone=+01:00").gives(&autumn("02:30:00+01:00"));
    read(autumn("02:30Z"), "time_zone=Europe/Berlin")
        .gives(&autumn("02:30:00Z"))
        .says("changes nothing");
}
