//! Sheets of Excel and OpenDocument.

use crate::run::{read, sample, zip};

const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// Each sheet's name, and its cells as `A1=value`. Text starts with an apostrophe.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let (mut listed, mut related, mut members) = (String::new(), String::new(), Vec::new());
    for (id, (name, cells)) in sheets.iter().enumerate() {
        listed += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        related += &format!(
            r#"<Relationship Id="r{id}" Type="{RELATIONS}/worksheet" Target="worksheets/{id}.xml"/>"#
        );
        let cell = |(at, value): (&str, &str)| match value.strip_prefix('\'') {
            Some(text) => format!(r#"<c r="{at}" t="inlineStr"><is><t>{text}</t></is></c>"#),
            None => format!(r#"<c r="{at}"><v>{value}</v></c>"#),
        };
        let cells: String =
            cells.split(' ').filter_map(|own| own.split_once('=')).map(cell).collect();
        let sheet = format!("<worksheet><sheetData><row>{cells}</row></sheetData></worksheet>");
        members.push((format!("xl/worksheets/{id}.xml"), sheet));
    }
    let root = format!(
        r#"<Relationship Id="r" Type="{RELATIONS}/officeDocument" Target="xl/workbook.xml"/>"#
    );
    members.extend([
        ("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")),
        (
            "xl/workbook.xml".into(),
            format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{related}</Relationships>")),
    ]);
    zip(&members.iter().map(|(name, text)| (name.as_str(), text)).collect::<Vec<_>>())
}

const DATA: &str = "B2='day C2='a,b B3=45360 C3=1.234 B4=45361 C4=2";

#[test]
fn a_sheet_is_read_as_csv_is() {
    sample("workbook.xlsx", "").says("above the table: 1").gives(
        "Time,kW\n2024-03-09T08:00:00,1.5\n2024-03-09T08:15:00,2.5\n2024-03-09T08:30:00,3.5\n",
    );
    let book = workbook(&[
        ("Notes", "A1='Hello"),
        ("Data", &format!("{DATA} B5='Total C5=3.234")),
        ("Empty", ""),
    ]);
    for flags in ["time=day", "time=day|decimal=comma"] {
        read(&book, flags)
            .gives("day,a,b\n2024-03-09,1.234\n2024-03-10,2.0\n")
            .says("sheet \"Data\"");
    }
    read(zip(&[("a.xlsx", book)]), "").gives("day,a,b\n45360,1.234\n45361,2.0\n");
}

#[test]
fn several_tables_need_a_choice() {
    let book = workbook(&[("One", DATA), ("Two", "A1='n A2=1 A3=2")]);
    read(&book, "").fails("add --sheet with one of \"One\", \"Two\"");
    read(&book, "sheet=two").gives("n\n1\n2\n");
    read(&book, "sheet=Three").fails("no sheet is called \"Three\"");
}

#[test]
fn opendocument() {
    let cells = [
        r#"office:value-type="string" office:string-value="day""#,
        r#"office:value-type="string" office:string-value="time""#,
        r#"office:value-type="date" office:date-value="2024-03-09""#,
        r#"office:value-type="time" office:time-value="PT08H30M00S""#,
    ];
    let row = |two: &[&str]| {
        format!(
            "<table:table-row><table:table-cell {}/><table:table-cell {}/></table:table-row>",
            two[0], two[1]
        )
    };
    let content = format!(
        r#"<office:document-content><table:table table:name="A">{}</table:table></office:document-content>"#,
        cells.chunks(2).map(row).collect::<String>()
    );
    let members = [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest/>"),
        ("content.xml", &content),
    ];
    read(zip(&members), "").gives("day\n2024-03-09T08:30:00\n");
    let repeated = content
        .replace("<table:table-row>", r#"<table:table-row table:number-rows-repeated="400000">"#)
        .replace("<table:table-cell ", r#"<table:table-cell table:number-columns-repeated="50" "#);
    read(zip(&[members[0], members[1], ("content.xml", &repeated)]), "")
        .fails("its 80000000 cells are beyond");
}

#[test]
fn a_sheet_may_expand_only_so_far() {
    read(workbook(&[("Far", "A1=1 XFD1048576=1")]), "").fails("limit of 100000000 cells");
    read(b"\xd0\xcf\x11\xe0 and no more", "").fails("cannot be read as a workbook");
}
