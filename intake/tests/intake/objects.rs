//! JSON and line protocol.

use crate::run::{assert_left_alone, in_file, open, read, sample};

#[test]
fn an_array_of_objects() {
    sample("array.json", "").gives("ts,v\n2024-03-09T08:00:00Z,1.5\n2024-03-09T08:01:00Z,2.5\n");
    read(r#"[{"a":"}\"{\\","g":{"x":1}},{"b":[{}]}]"#, "").gives("a,g.x,b\n}\"{\\,1,\n,,[{}]\n");
    read(format!("[{}{{\"v\":2}}]", "{\"v\":1},".repeat(100_000)), "").ends_with(100_001, "2");
    read("[{\"v\":1},\n{\"v\":2}", "").fails("never closed");
    read("[{\"v\":1},\n7]", "").fails("line 2");
    read("[{\"v\":1},\n\n{\"v\":x}]", "").fails("line 3");
    assert_left_alone("[s],[m]\n1,2\n");
}

#[test]
fn what_people_leave_in_json() {
    read("```json\n// note\n{\"v\":1}\n```\n", "").gives("v\n1\n").says("comments skipped: 3");
    read("{\"v\":\"1.5\"}\n", "").has("v Utf8").says("in quotes");
    open(vec![in_file("{\"a\":1}"), in_file("{\"b\":2,\"a\":3}")], "").gives("a,b\n1,\n3,2\n");
}

#[test]
fn numbers_that_python_leaves_bare() {
    sample("python_nan.jsonl", "").has("v Float64").gives(
        "ts,v\n2024-03-09T08:00:00Z,1.5\n2024-03-09T08:01:00Z,NaN\n2024-03-09T08:02:00Z,-inf\n",
    );
    read(r#"[{"s":"\"NaN","g":{"v":Infinity}}]"#, "").gives("s,g.v\n\"NaN,inf\n");
    read("{\"v\":NaNa}\n", "").fails("line 1 is not JSON Lines");
}

#[test]
fn line_protocol() {
    let metrics = sample("metrics.lp", "");
    metrics.has("user Float64, procs Int64, ok Boolean, note Utf8, used Int64, time Timestamp(ns, \"UTC\")").gives(
        "measurement,host,zone,user,procs,ok,note,used,time\n\
         cpu,web 1,a,1.5,210,true,up, idle,,2024-03-09T08:00:00Z\n\
         cpu,db,b,7.25,88,false,,,2024-03-09T08:00:10Z\nmem,db,,,,,,4096,2024-03-09T08:00:10Z\n",
    );
    assert_eq!(metrics.0.unwrap().1, ["measurement", "host", "zone"]);
    let text = "# DML\na\\,b v=1,s=\"x\\\"\ny\" 1700000000\r\na,id=7,v=2024-01-01,time=x v=2,b=F 1700000001\n";
    read(zstd::encode_all(text.as_bytes(), 1).unwrap(), "")
        .has("id Utf8, v_1 Utf8, time_1 Utf8, v Float64")
        .gives(
            "measurement,id,v_1,time_1,v,s,b,time\na,b,,,,1.0,x\"\ny,,2023-11-14T22:13:20Z\n\
         a,7,2024-01-01,x,2.0,,false,2023-11-14T22:13:21Z\n",
        );
    read("m v=1 1\nm v=x 2\n", "").fails("line 2 is not line protocol");
    read("m v=1 1\nm v=1,v=2 2\n", "").fails("line 2 has the key \"v\" twice");
    assert_left_alone("note,n\nset a=1,1\nset b=2,2\n");
}
