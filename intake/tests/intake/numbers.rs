//! What stands among and around numbers.

use crate::run::{assert_left_alone, read, sample};

#[test]
fn words_for_a_missing_number() {
    sample("home_states.csv", "")
        .has("state Int64")
        .says("\"unavailable\" means missing")
        .says("\"unknown\" means missing")
        .ends_with(12, "sensor.co2,680,2024-03-09T08:11:00Z");
    read("v,n\nOffline,1\n1.5,2\n#DIV/0!,3\nERROR,4\n", "").gives("v,n\n,1\n1.5,2\n,3\n,4\n");
    read(format!("v,n\n{}ERR,2\n", "1,1\n".repeat(9)), "").has("v Int64").ends_with(10, ",2");
    read("{\"v\":1}\n{\"v\":\"unavailable\"}\n", "").has("v Int64");
    read("v,n\n1,1\nerror,2\n", "null=x").has("v Utf8");
    assert_left_alone("state,n\nonline,1\noffline,2\nunknown,3\n");
    assert_left_alone("state,n\noffline,1\nunknown,2\n");
    assert_left_alone("rain,n\n1,1\n2,1\ntrace,2\n").says("because of \"trace\" on line 4");
    assert_left_alone("rain,n\nabout 1,1\n2,1\n3,2\n").says("because of \"about 1\" on line 2");
}

#[test]
fn a_unit_on_every_cell() {
    sample("units_in_cells.csv", "")
        .has("boiler Float64 [°C], load Float64 [%]")
        .ends_with(3, "2024-03-09T08:02:00,62.25,9.5")
        .says("numbers in °C");
    read("n;e;p;w\n1;1.234,5 kWh;-$5;3m/s\n2;NA;$1 200;-4 m/s\n", "")
        .has("e Float64 [kWh], p Int64 [$], w Int64 [m/s]")
        .gives("n,e,p,w\n1,1234.5,-5,3\n2,,1200,-4\n");
    for cells in [
        ["1 kW", "900 W"],
        ["5 W", "5"],
        ["5", "5 W"],
        ["12A", "14A"],
        ["1m", "5m"],
        ["4 Main", "6 Main"],
        ["1st", "21st"],
    ] {
        assert_left_alone(&format!("v,n\n{},1\n{},2\n", cells[0], cells[1])).has("v Utf8");
    }
}

#[test]
fn negative_numbers_of_accounts() {
    sample("negatives.csv", "").says("mean negative").gives(
        "Date,brackets,trailing,minus_sign\n2024-03-07,5.5,5.5,5.5\n2024-03-08,-6.5,-6.5,-6.5\n",
    );
    read("n;a;b\n1;(1.234,50);7-\n2;0,25;8\n", "").gives("n,a,b\n1,-1234.5,-7\n2,0.25,8\n");
    for cells in [["(1)", "(2)"], ["5", "(-6)"], ["5", "6-7"], ["1.5", "2-"]] {
        assert_left_alone(&format!("v,n\n{},1\n{},2\n", cells[0], cells[1])).has("v Utf8");
    }
}
