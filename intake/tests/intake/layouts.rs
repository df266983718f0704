//! What stands above, between and below the rows.

use crate::run::{assert_left_alone, in_file, open, read, sample};

const DAYS: &str = "Date,kWh\n2024-03-07,5.5\n2024-03-08,6.5\n";

#[test]
fn names_and_units_in_comments() {
    sample("buoy.txt", "")
        .has("ts Timestamp(ms), YY Int64")
        .has("WDIR Int64 [degT], WSPD Float64 [m/s], WVHT Float64 [m]")
        .ends_with(3, "2024-03-09T08:20:00,2024,03,09,08,20,,6.5,1.5")
        .says("\"MM\" means missing");
    read("# station 4\n# yr mo dy hr PRES\n# - - - - hPa\n98 12 31 23 1001.5\n99 1 1 0 MM\n", "")
        .has("PRES Float64 [hPa]")
        .gives("ts,yr,mo,dy,hr,PRES\n1998-12-31T23:00:00,98,12,31,23,1001.5\n1999-01-01T00:00:00,99,1,1,0,\n");
    read("#t VIS\n#s nmi\n0 MM\n1 MM\n", "").has("VIS Float64 [nmi]").gives("t,VIS\n0,\n1,\n");
    read("# one,two\n# a,b\n1,2\n", "").gives("a,b\n1,2\n");
    assert_left_alone("yr,n,mm,dd\n24,1,3,9\n");
}

#[test]
fn a_row_of_units() {
    read("ts,t,n,site\n,[°C],-,name\n,Avg,Smp,\n2024-03-07,1.5,2,a\n", "")
        .has("ts Date32, t Float64 [°C], n Int64, site Utf8");
    let [watts, kilowatts] =
        ["W", "kW"].map(|unit| in_file(format!("ts,p\n,{unit}\n2024-03-07,1\n")));
    open(vec![watts, kilowatts], "").says("\"p\" is in \"kW\", but in \"W\"");
}

#[test]
fn a_second_table() {
    sample("two_tables.csv", "").says("matched by name: 1").gives(
        "result,table,_time,_value,_field,host,disk\n,0,2024-03-09T08:00:00Z,1.5,load,a,\n\
         ,0,2024-03-09T08:01:00Z,2.5,load,a,\n,1,2024-03-09T08:00:00Z,70.0,used,,sda\n",
    );
    for gap in ["", "\n"] {
        let second = format!("V,Date,A\n{}", "230,2024-03-09,2\n".repeat(3));
        read(format!("{DAYS}{gap}{second}{gap}{DAYS}"), "").gives(&format!(
            "Date,kWh,V,A\n2024-03-07,5.5,,\n2024-03-08,6.5,,\n{}2024-03-07,5.5,,\n2024-03-08,6.5,,\n",
            "2024-03-09,,230,2\n".repeat(3)
        ));
    }
    let long = format!(
        "Date,a\n{}Date,b\n{}",
        "2024-03-07,1\n".repeat(9000),
        "2024-03-08,2\n".repeat(9000)
    );
    read(long, "").ends_with(18_000, "2024-03-08,,2");
    read(format!("{DAYS}\nWhen,V\n2024-03-09,1\n"), "").fails("line 5 starts another table");
    assert_left_alone("Date,kWh,column\n2024-03-07,5.5,kWh\n2024-03-08,6.5,Date\n");
}

#[test]
fn two_levels_of_names() {
    sample("two_level_header.csv", "").says("rows of names joined: 3").gives(
        "Date,Close AAA,Close BBB,Volume AAA,Volume BBB\n\
         2024-03-07,10.5,20.25,100,200\n2024-03-08,10.75,20.0,110,190\n",
    );
    for header in [",t,t,rh,rh\n,low,high,low,high\nday,,,,", ",t,,rh,\nday,low,high,low,high"] {
        read(format!("{header}\n2024-03-07,1,2,3,4\n"), "")
            .gives("day,t low,t high,rh low,rh high\n2024-03-07,1,2,3,4\n");
    }
    read("Price,Close,Open\nTicker,AAA,AAA\nDate,,\n2024-03-07,1,2\n", "")
        .gives("Date,Close AAA,Open AAA\n2024-03-07,1,2\n");
    read(",t,t\n,min,max\n2024-03-07,1,2\n", "").has("t min Int64, t max Int64");
    read("Date,flow,flow\n,l/s,m3/h\n2024-03-07,1,2\n", "")
        .has("flow Int64 [l/s], flow Int64 [m3/h]");
}

#[test]
fn facts_as_wide_as_the_table() {
    sample("title_same_width.csv", "").says("above the table: 3").gives(
        "Time,kWh\n2024-03-09T08:00:00,0.5\n2024-03-09T09:00:00,0.75\n2024-03-09T10:00:00,1.25\n",
    );
    for facts in [
        "Meter,7\nGain,2\nOffset,0\n",
        "Site,Roof\n",
        "Start,2024-03-07\nEnd,2024-03-08\n\n",
        "Site,Roof\nOwner,Ann\n\n",
    ] {
        read(format!("{facts}{DAYS}"), "").gives(DAYS).says("--skip-lines");
    }
    read("Model;DS1\nGain;2\nProbe;10\nPoints;2\nx;volts\n0;1,5\n1;2,5\n", "")
        .gives("x,volts\n0,1.5\n1,2.5\n");
    read("Site,Roof\n\nhost,n\na,1\nb,2\n", "").gives("host,n\na,1\nb,2\n");
    read("name,city\nann,bern\n\nbob,oslo\ncid,5\n", "").ends_with(3, "cid,5");
    read("v,note,sex\n1.5,a,\n,,\n,b,F\n2.5,c,\n", "").gives("v,note,sex\n1.5,a,\n,b,F\n2.5,c,\n");
    assert_left_alone("a,b\n1,x\ny,2\nz,w\n2024-01-01,3\n");
    assert_left_alone("key,value\na,1\nb,two\nc,2024-01-01\nd,four\ne,5\n");
    assert_left_alone("name,value\nserial,1\ngain,2\nmode,auto\noffset,3\n");
}

#[test]
fn padded_titles() {
    sample("title_padded.csv", "")
        .gives("Date,Net,Tariff\n2024-03-07,4.5,day\n2024-03-08,5.0,day\n2024-03-09,2.0,night\n");
    read("Report;Hall;West;\nPrinted;2024-03-10;;\n;;;\nDay;a;b;c\n2024-03-07;1;2;3\n", "")
        .gives("Day,a,b,c\n2024-03-07,1,2,3\n");
    read("Date,Net,\n,,\n2024-03-07,4.5,x\n", "").gives("Date,Net,column_3\n2024-03-07,4.5,x\n");
}

#[test]
fn a_small_table_about_the_site() {
    sample("site_row.csv", "")
        .has("time Timestamp(ms), temperature Float64, humidity Int64")
        .ends_with(3, "2024-03-09T10:00:00,6.5,74");
    let sites = "id,lat,lon,zone,since\n1,47.5,8.5,CET,2020-01-01\n";
    read(format!("{sites}{DAYS}"), "").gives(DAYS).says("above the table: 2");
    read("lat,lon\n47,8\n\nx,y\n1,2\n3,4\n", "").gives("x,y\n1,2\n3,4\n");
    // A short first table with the same time is data.
    read("t,a\n0,1\n\nt,b,c\n1,5,6\n2,5,6\n", "").gives("t,a,b,c\n0,1,,\n1,,5,6\n2,,5,6\n");
    read("Date,V\n2024-03-06,1\n\nDate,kWh\n2024-03-07,5.5\n2024-03-08,6.5\n", "")
        .gives("Date,V,kWh\n2024-03-06,1,\n2024-03-07,,5.5\n2024-03-08,,6.5\n");
}

#[test]
fn long_blocks_above_the_header() {
    sample("header_blocks.lvm", "")
        .gives("X_Value,Force,Travel,Comment\n0.0,1.5,0.25,\n0.001,1.75,0.5,\n0.002,2.0,0.75,\n");
    let block: String = (0..60).map(|n| format!("Setting {n}{}\n", ",1".repeat(n % 4))).collect();
    read(format!("[Header]\n{block}[Data]\nt,a,Remark\n0,1.5\n1,2.5,bump\n2,3.5\n"), "")
        .gives("t,a,Remark\n0,1.5,\n1,2.5,bump\n2,3.5,\n");
    let channels = "Version\t2\nHeadings\tNo\nDate\t2013/02/19\n\t\nChannels\t2\t\t\nSamples\t2\t2\t\nUnit\tN\tm\t\nX0\t0\t0\t\n***End***\t\t\t\n";
    read(format!("Measurement\t\n{channels}X\ta\tb\tComment\n0\t5\t2\n1\t3\t4\n"), "")
        .gives("X,a,b,Comment\n0,5,2,\n1,3,4,\n");
    read("t,a,b\n0,1,2\n1,2\n2,3,4\n", "").fails("line 3");
}

#[test]
fn zeros_where_the_power_was_cut() {
    sample("power_cut.csv", "")
        .says("NUL bytes skipped")
        .gives("ts,volts\n2024-03-09T08:00:00,12.5\n2024-03-09T08:00:10,12.25\n");
    for zeros in [8, 512, 1 << 20].map(|len| "\0".repeat(len)) {
        read(DAYS.replace("5.5\n", &format!("5.5\n{zeros}")), "")
            .gives(DAYS)
            .says(&format!("skipped: {}", zeros.len()));
        // The last value of a row that is cut may lack digits.
        read(DAYS.replace("5.5\n", &format!("5.5\n2024-03-07,1{zeros}")), "")
            .gives(DAYS)
            .says("cut short: 1");
    }
    read(format!("{{\"a\":1}}\n{}{{\"a\":2}}\n", "\0".repeat(99)), "").gives("a\n1\n2\n");
    read("a,b\nx\0\0,1\n", "").gives("a,b\nx,1\n").says("NUL bytes skipped: 2");
    read(b"\x7fELF\x02\x01\n\0\0\0\0\0\0\0\0a,b\n", "").fails("zero bytes");
}

#[test]
fn a_footer() {
    sample("totals_row.csv", "").gives(&format!("{DAYS}2024-03-09,4.0\n")).says("from line 5: 1");
    for footer in [
        "Summe,12\nMittel,6\n",
        "\n2 rows\n",
        "Made by us, for you, today\n",
        "\nStatistic,Value\nmean,6\n",
    ] {
        read(format!("{DAYS}{footer}"), "").gives(DAYS).has("Date Date32").says("footer");
    }
    read("site,day,n\na,2024-03-07,1\nTotal,,1\n", "").gives("site,day,n\na,2024-03-07,1\n");
    read("t,n\n1700000000,1\nTotal,1\n", "time=t").gives("t,n\n2023-11-14T22:13:20Z,1\n");
    for rows in 8189..8194 {
        let table = format!("Date,n\n{}", "2024-03-07,1\n".repeat(rows));
        read(format!("{table}Total,9\nMean,9\nEnd\n"), "").ends_with(rows, "2024-03-07,1");
        read(format!("{table}Total,9\n2024-03-08,2\n"), "").ends_with(rows + 2, "2024-03-08,2");
        read(format!("{table}End\n2024-03-08,2\n"), "").fails("has only 1 of 2");
    }
    read(format!("{DAYS}Total,12.0\n"), "keep_rows=true").ends_with(3, "Total,12.0");
    for last in ["2024-03-09,Total", ",4.5", "2024-02-30,4.5", "unknown,4.5"] {
        assert_left_alone(&format!("{DAYS}{last}\n"));
    }
    read("Month,n\nJan,1\nFeb,2\nTotal,3\n", "").gives("Month,n\nJan,1\nFeb,2\n");
    assert_left_alone("end,start,n\n2024-03-08,2024-03-07,1\nongoing,2024-03-08,2\n");
    assert_left_alone("due\n2024-03-07\nsoon\n2024-03-08\n2024-03-09\nlater\n");
    assert_left_alone("mix,n\n2024-01-01,1\n1,2\n2024-01-01,3\ntwo,4\n");
    assert_left_alone("date,n\n1,1\n1,2\n2024-01-01,3\ntwo,4\n");
    read("a,b,t\n1,2\n3,4\n", "time=t|short_rows=fill").ends_with(2, "3,4,");
    assert_left_alone("company,n\nShell,1\nTotal,2\n");
}
