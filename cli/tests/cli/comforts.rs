//! Ranges and sparklines, completions, and output that is safe in a spreadsheet.

use crate::run::Folder;

#[test]
fn inspect_draws_each_column_from_statistics() {
    let folder = Folder::new();
    folder.query(
        "COPY (SELECT value AS up, -value AS down, 'x' AS tag FROM range(32768)) TO 'x.timepack'",
    );
    let text = folder.succeed(&["inspect", "x.timepack"]);
    let line = |name: &str| text.lines().find(|line| line.trim_start().starts_with(name)).unwrap();
    assert!(line("up").contains("0 to 32767") && line("up").ends_with("▁▂▃▄▅▆▇█"), "{text}");
    assert!(line("down").ends_with("█▇▆▅▄▃▂▁") && line("tag").ends_with(" x"), "{text}");
    assert_eq!(folder.inspect("x.timepack")["columns"][1]["min"], "-32767");
}

#[test]
fn completions_know_the_flags() {
    assert!(Folder::new().succeed(&["completions", "bash"]).contains("--partition-by"));
}

#[test]
fn formulas_are_escaped_only_on_request() {
    let folder = Folder::new();
    let content = "=name,n\n=1+1,-1\n@x,2\nplain,3\n";
    assert_eq!(folder.pack_text(content, "").0, content);
    let escaped = "'=name,n\n'=1+1,-1\n'@x,2\nplain,3\n";
    folder.succeed(&["unpack", "x.timepack", "-o", "safe.csv", "--escape-formulas"]);
    assert_eq!(folder.read("safe.csv"), escaped);
    let query = ["sql", "SELECT * FROM 'x.timepack'", "--format", "csv", "--escape-formulas"];
    assert_eq!(folder.succeed(&query), escaped);
}
