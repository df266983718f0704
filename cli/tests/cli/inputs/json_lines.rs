//! JSON Lines in.

use crate::run::Folder;

#[test]
fn keys_come_and_go_and_values_keep_their_digits() {
    let folder = Folder::new();
    let content = r#"{"ts": "2026-01-31 18:00:00", "id": "12", "n": 9007199254740993, "x": 1}

{"x": 0.30000000000000004, "id": "", "gps": {"lat": 59.9}, "tags": [1, 2], "n": null}
{"ok": true, "x": "NaN"}
"#;
    folder.pack_text(content, "");
    folder.succeed(&["unpack", "x.timepack", "-o", "x.jsonl"]);
    let expected = r#"{"ts":"2026-01-31T18:00:00","id":"12","n":9007199254740993,"x":1.0,"gps.lat":null,"tags":null,"ok":null}
{"ts":null,"id":"","n":null,"x":0.30000000000000004,"gps.lat":59.9,"tags":"[1, 2]","ok":null}
{"ts":null,"id":null,"n":null,"x":"NaN","gps.lat":null,"tags":null,"ok":true}
"#;
    assert_eq!(folder.read("x.jsonl"), expected);
    assert_eq!(folder.query("SELECT max(n), count(id) FROM 'x.jsonl'"), "9007199254740993,2");
}

#[test]
fn a_late_key_and_epoch_times() {
    let content = "{\"t\":1700000000}\n".repeat(10_000) + "{\"t\":1700000001,\"v\":2}";
    let (table, _) = Folder::new().pack_text(content, "--time t");
    assert!(table.ends_with("2023-11-14T22:13:20Z,\n2023-11-14T22:13:21Z,2\n"));
}

#[test]
fn faults_name_their_line() {
    let folder = Folder::new();
    for (content, message) in [
        ("{\"a\":1}\n{\"a\":", "in.jsonl: line 2 is not JSON Lines"),
        ("{\"a\":1} {\"a\":2}\n", "line 1 is not JSON Lines"),
        ("{\"a\":1}\n[1]\n", "an object for each row"),
        ("{\"a.b\":1,\"a\":{\"b\":2}}\n", "line 1 has the key \"a.b\" twice"),
    ] {
        folder.write("in.jsonl", content);
        folder.assert_fails(&["pack", "in.jsonl", "-o", "x.timepack"], 1, message);
    }
}
