//! Text that is not UTF-8.

use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, WINDOWS_1250, WINDOWS_1252, WINDOWS_1253};

use crate::run::{assert_left_alone, read, sample};

#[track_caller]
fn assert_found(encoding: &'static Encoding, table: &str) {
    read(encoding.encode(table).0, "").gives(table).says(encoding.name());
}

#[test]
fn code_pages() {
    sample("cyrillic.csv", "")
        .has("Датчик Utf8, Температура Float64")
        .says("windows-1251")
        .ends_with(4, "2024-03-19T08:03:00,Горячее водоснабжение,63.5");
    assert_found(WINDOWS_1253, "Σταθμός,Θερμοκρασία\nΑθήνα κέντρο,1\nΘεσσαλονίκη λιμάνι,2\n");
    assert_found(WINDOWS_1250, "Miejscowość,Prędkość wiatru\nŁódź,1\nBiałystok,2\nŚwinoujście,3\n");
    for name in [
        "Köln",
        "t °C",
        "m³/h",
        "µg/m³",
        "W/m²",
        "Città",
        "Ålesund",
        "São João",
        "£",
        "Größe",
        "Année",
        "Peña",
        "é",
    ] {
        assert_found(WINDOWS_1252, &format!("{name},n\nx,1\n"));
    }
}

#[test]
fn two_bytes_to_a_letter() {
    sample("japanese.csv", "")
        .has("気温 Float64")
        .ends_with(4, "2024-03-09T08:03:00,ボイラーの入口,13.5");
    assert_found(GBK, "地点,温度\n室外空气传感器,1\n锅炉出口温度,2\n");
    assert_found(BIG5, "地點,溫度\n室外空氣感測器,1\n鍋爐出口溫度,2\n");
    assert_found(EUC_KR, "장소,온도\n실외 공기 센서,1\n보일러 출구,2\n");
    assert_left_alone("場所,気温\n屋外,1\n");
}

#[test]
fn one_bad_byte() {
    sample("stray_byte.csv", "").fails("line 2 is not UTF-8");
    let far_apart = [b"a,n\nx\xe9,1\n", &b"x,1\n".repeat(200_000)[..], "Zürich,1\n".as_bytes()];
    read(far_apart.concat(), "").fails("line 2 is not UTF-8");
    read(b"a,n\nZ\xfcrich,1\n", "").gives("a,n\nZürich,1\n");
}

#[test]
fn the_only_accent_may_end_a_large_file() {
    let rows = format!("a,n\n{}", format!("{},1\n", "x".repeat(997)).repeat(5000));
    read([rows.as_bytes(), b"Z\xfcrich,2\n"].concat(), "").ends_with(5001, "Zürich,2");
    read(rows + "Zurich,2\n", "").ends_with(5001, "Zurich,2");
}

#[test]
fn text_of_any_length_is_whole() {
    let cell = |len: usize| "x".repeat(len % 2) + &"é".repeat(len / 2);
    let rows = Vec::from_iter((1..40).chain([1]).map(|len| format!("{len},{}", cell(len))));
    let table = format!("n,a\n{}", rows.join("\n"));
    read(&table, "").gives(&format!("{table}\n"));
}
